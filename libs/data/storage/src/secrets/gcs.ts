import { endpointIn } from './environment.js';
import { fetchGoogleToken } from './google-token.js';
import type { Recipe, SecretOptions } from './recipe.js';
import { endpointOptions, keyOptions } from './s3.js';

export async function gcsOptions(
  recipe: Recipe,
  env: NodeJS.ProcessEnv,
  signal: AbortSignal,
): Promise<SecretOptions> {
  return {
    type: 'gcs',
    ...endpointOptions(recipe.endpoint ?? endpointIn(env, 'STORAGE_EMULATOR_HOST', 'http://')),
    ...keyOptions(recipe),
    region: 'auto',
    bearer_token: recipe.method === 'chain' ? await fetchGoogleToken(env, signal) : undefined,
  };
}
