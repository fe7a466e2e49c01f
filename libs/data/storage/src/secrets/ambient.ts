// The fallback where no stored credential applies: the environment's credentials, or else anonymous access.
import type { Store } from '../urls.js';
import { azureFromEnvironment } from './azure.js';
import type { SecretDefinition } from './managed-secret.js';
import type { PlainCredential } from './plain-credential.js';

type Cloud = Exclude<Store, 'http'>;

/** DuckDB picks the secret with the longest scope. These end before `://`, so that any other secret wins. */
const SCOPES: Readonly<Record<Cloud, readonly string[]>> = {
  s3: ['s3'],
  gcs: ['gs', 'gcs'],
  azure: ['az', 'abfss'],
};

export function ambientDefinition(store: Cloud, azureAccount: string | undefined): SecretDefinition {
  const given = azureAccount === undefined ? {} : { AZURE_STORAGE_ACCOUNT: azureAccount };
  const open = (): PlainCredential =>
    store === 'azure' ? azureFromEnvironment({ ...process.env, ...given }) : { store, method: 'chain' };
  const keyless = (): PlainCredential => ({ store, method: 'anonymous', account: open().account });
  return { store, scopes: SCOPES[store], open, keyless, mayBeAnonymous: true };
}
