import type { Keyring } from '#platform/metadata';
import { type Credential, openSecrets } from '../credentials/credential.entity.js';
import { aliasesOf, storeOf } from '../urls.js';
import type { SecretDefinition } from './managed-secret.js';

export function storedDefinition(row: Credential, keyring: Keyring): SecretDefinition {
  const { scope, method, options } = row;
  const store = storeOf(scope);
  return {
    store,
    scopes: aliasesOf(scope),
    open: () => ({ store, method, ...options, ...openSecrets(keyring, row) }),
    keyless: () => ({ store, method: 'anonymous', ...options }),
    mayBeAnonymous: false,
  };
}
