import { checkEndpoint } from '../credentials/terms.js';

/** As in the clouds' own tools, it holds for every credential that names no endpoint. */
export function endpointIn(
  env: NodeJS.ProcessEnv,
  variable: string,
  assumedScheme: string = '',
): string | undefined {
  const text = env[variable];
  if (!text) return undefined;
  const endpoint = text.includes('://') ? text : assumedScheme + text;
  checkEndpoint(endpoint, variable);
  return endpoint;
}
