import { checkEndpoint } from '../credentials/fields.js';

/**
 * Reads an endpoint from the environment. As in the cloud vendors' tools, it applies to every credential that
 * names none.
 */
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
