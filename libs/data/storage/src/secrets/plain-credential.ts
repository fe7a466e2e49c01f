import type { Store } from '../urls.js';
import type { CredentialFields, Method } from '../credentials/fields.js';

/** A credential in plaintext: either a decrypted stored one, or the environment's. */
export interface PlainCredential extends CredentialFields {
  readonly store: Store;
  readonly method: Method;
}

/** The options of DuckDB's CREATE SECRET. */
export type SecretOptions = Readonly<Record<string, string | boolean | undefined>>;
