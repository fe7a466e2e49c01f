// What is used where no credential applies: whatever the environment has, or else none.
import type { Store } from '../places.js';
import { azureFromEnvironment } from './azure.js';
import type { Definition } from './managed-secret.js';
import type { Recipe } from './recipe.js';

type Cloud = Exclude<Store, 'http'>;

/** DuckDB takes the secret of the longest scope. These stop short of `://`, so that every other secret wins. */
const SCOPES: Readonly<Record<Cloud, readonly string[]>> = {
  s3: ['s3'],
  gcs: ['gs', 'gcs'],
  azure: ['az', 'abfss'],
};

export function ambientDefinition(store: Cloud, azureAccount: string | undefined): Definition {
  const given = azureAccount === undefined ? {} : { AZURE_STORAGE_ACCOUNT: azureAccount };
  const open = (): Recipe =>
    store === 'azure' ? azureFromEnvironment({ ...process.env, ...given }) : { store, method: 'chain' };
  const keyless = (): Recipe => ({ store, method: 'anonymous', account: open().account });
  return { store, scopes: SCOPES[store], open, keyless, mayBeAnonymous: true };
}
