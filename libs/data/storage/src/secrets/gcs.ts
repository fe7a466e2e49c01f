import { endpointIn } from './environment.js';
import { fetchGoogleToken } from './google-token.js';
import type { PlainCredential, SecretOptions } from './plain-credential.js';
import { endpointOptions, keyOptions } from './s3.js';

export async function gcsOptions(
  credential: PlainCredential,
  env: NodeJS.ProcessEnv,
  signal: AbortSignal,
): Promise<SecretOptions> {
  return {
    type: 'gcs',
    ...endpointOptions(credential.endpoint ?? endpointIn(env, 'STORAGE_EMULATOR_HOST', 'http://')),
    ...keyOptions(credential),
    region: 'auto',
    bearer_token: credential.method === 'chain' ? await fetchGoogleToken(env, signal) : undefined,
  };
}
