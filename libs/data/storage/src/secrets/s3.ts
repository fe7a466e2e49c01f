import { endpointIn } from './environment.js';
import type { Recipe, SecretOptions } from './recipe.js';

/** Those that read files on this machine, or follow what the files say. */
const PROFILE_CHAIN = 'config;process;sso';

export function s3Options(recipe: Recipe, env: NodeJS.ProcessEnv): SecretOptions {
  const { method, profile } = recipe;
  const region = recipe.region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined);
  const endpoint =
    recipe.endpoint ?? endpointIn(env, 'AWS_ENDPOINT_URL_S3') ?? endpointIn(env, 'AWS_ENDPOINT_URL');
  const place = { type: 's3', ...endpointOptions(endpoint, recipe.urlStyle), region };
  // Delta's reader has no region of its own to fall back on.
  const fixed = { ...place, region: region ?? 'us-east-1' };
  if (method !== 'chain') return { ...fixed, ...keyOptions(recipe) };
  if (profile === undefined && env.AWS_ACCESS_KEY_ID && env.AWS_SECRET_ACCESS_KEY)
    return {
      ...fixed,
      key_id: env.AWS_ACCESS_KEY_ID,
      secret: env.AWS_SECRET_ACCESS_KEY,
      session_token: env.AWS_SESSION_TOKEN ?? '',
    };
  const named = profile ?? (env.AWS_PROFILE || undefined);
  return {
    ...place,
    provider: 'credential_chain',
    // The SDK's own chain, which no name stands for, is the only one that knows containers.
    chain: named !== undefined || !mayHaveIdentity(env) ? PROFILE_CHAIN : undefined,
    profile: named,
    refresh: 'auto',
    // DuckDB's check would refuse a profile that only the file of credentials has.
    validation: 'none',
  };
}

/** None is left out, or DuckDB would fill it from its settings, which hold the keys of the environment. */
export function keyOptions({ keyId = '', secret = '', sessionToken = '' }: Recipe): SecretOptions {
  return { key_id: keyId, secret, session_token: sessionToken };
}

/** Stores other than Amazon's seldom have a host name for each bucket. */
export function endpointOptions(endpoint: string | undefined, urlStyle?: Recipe['urlStyle']): SecretOptions {
  if (endpoint === undefined) return { url_style: urlStyle };
  const { protocol, host, pathname } = new URL(endpoint);
  return {
    endpoint: host + pathname.replace(/\/$/, ''),
    use_ssl: protocol === 'https:',
    url_style: urlStyle ?? 'path',
  };
}

/** Whether the machine or its pod may have an identity of its own. */
function mayHaveIdentity(env: NodeJS.ProcessEnv): boolean {
  return (
    env.AWS_EC2_METADATA_DISABLED?.toLowerCase() !== 'true' ||
    Boolean(
      env.AWS_WEB_IDENTITY_TOKEN_FILE ||
      env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI ||
      env.AWS_CONTAINER_CREDENTIALS_FULL_URI,
    )
  );
}
