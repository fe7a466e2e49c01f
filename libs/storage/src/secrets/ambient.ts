// What is used where no credential applies: whatever the environment has, or else none.
import type { Store } from '../places.js';
import { azureFromEnvironment } from './azure.js';
import { gcsFromEnvironment } from './gcs.js';
import type { Definition } from './managed-secret.js';
import { s3FromEnvironment } from './s3.js';

type Cloud = Exclude<Store, 'http'>;

/** DuckDB takes the secret of the longest scope. These stop short of `://`, so that every other secret wins. */
const SCOPES: Readonly<Record<Cloud, readonly string[]>> = {
  s3: ['s3'],
  gcs: ['gs', 'gcs'],
  azure: ['az', 'abfss'],
};

const READERS = { s3: s3FromEnvironment, gcs: gcsFromEnvironment, azure: azureFromEnvironment };

export function ambientDefinition(store: Cloud): Definition {
  return { store, scopes: SCOPES[store], open: () => READERS[store](process.env), mayBeAnonymous: true };
}
