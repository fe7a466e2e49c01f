import type { Store } from '../places.js';
import type { Method, Terms } from '../credentials/terms.js';

/** A credential in the clear: a stored one, or what the environment gives. */
export interface Recipe extends Terms {
  readonly store: Store;
  readonly method: Method;
}

/** The options of DuckDB's CREATE SECRET. */
export type SecretOptions = Readonly<Record<string, string | boolean | undefined>>;
