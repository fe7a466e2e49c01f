import { fetchGoogleToken } from './google-token.js';
import type { Recipe, SecretOptions } from './recipe.js';
import { endpointOptions, keyOptions } from './s3.js';

export function gcsFromEnvironment({ STORAGE_EMULATOR_HOST: host }: NodeJS.ProcessEnv): Recipe {
  const endpoint = host?.includes('://') === false ? `http://${host}` : host;
  return { store: 'gcs', method: 'chain', endpoint: host ? endpoint : undefined };
}

export async function gcsOptions(
  recipe: Recipe,
  env: NodeJS.ProcessEnv,
  signal: AbortSignal,
): Promise<SecretOptions> {
  return {
    type: 'gcs',
    ...endpointOptions(recipe),
    ...keyOptions(recipe),
    region: 'auto',
    bearer_token: recipe.method === 'chain' ? await fetchGoogleToken(env, signal) : undefined,
  };
}
