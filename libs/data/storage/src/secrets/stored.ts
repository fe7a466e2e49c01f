import type { Keyring } from '#platform/metadata';
import { type Credential, openSecrets } from '../credentials/credential.entity.js';
import { spellingsOf, storeOf } from '../places.js';
import type { Definition } from './managed-secret.js';

export function storedDefinition(row: Credential, keyring: Keyring): Definition {
  const { scope, method, options } = row;
  const store = storeOf(scope);
  return {
    store,
    scopes: spellingsOf(scope),
    open: () => ({ store, method, ...options, ...openSecrets(keyring, row) }),
    keyless: () => ({ store, method: 'anonymous', ...options }),
    mayBeAnonymous: false,
  };
}
