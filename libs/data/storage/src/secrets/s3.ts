import { endpointIn } from './environment.js';
import type { PlainCredential, SecretOptions } from './plain-credential.js';

/** The providers that read local files, or follow what those files say. */
const PROFILE_CHAIN = 'config;process;sso';

export function s3Options(credential: PlainCredential, env: NodeJS.ProcessEnv): SecretOptions {
  const { method, profile } = credential;
  const region = credential.region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined);
  const endpoint =
    credential.endpoint ?? endpointIn(env, 'AWS_ENDPOINT_URL_S3') ?? endpointIn(env, 'AWS_ENDPOINT_URL');
  const location = { type: 's3', ...endpointOptions(endpoint, credential.urlStyle), region };
  // The Delta reader has no default region.
  const withRegion = { ...location, region: region ?? 'us-east-1' };
  if (method !== 'chain') return { ...withRegion, ...keyOptions(credential) };
  if (profile === undefined && env.AWS_ACCESS_KEY_ID && env.AWS_SECRET_ACCESS_KEY)
    return {
      ...withRegion,
      key_id: env.AWS_ACCESS_KEY_ID,
      secret: env.AWS_SECRET_ACCESS_KEY,
      session_token: env.AWS_SESSION_TOKEN ?? '',
    };
  const named = profile ?? (env.AWS_PROFILE || undefined);
  return {
    ...location,
    provider: 'credential_chain',
    // Only the SDK's default chain supports container credentials, and it cannot be selected by name.
    chain: named !== undefined || !mayHaveIdentity(env) ? PROFILE_CHAIN : undefined,
    profile: named,
    refresh: 'auto',
    // DuckDB's validation would refuse a profile that appears only in the credentials file.
    validation: 'none',
  };
}

/**
 * Sets all three options. DuckDB would fill a missing one from its settings, which hold the environment's
 * keys.
 */
export function keyOptions({ keyId = '', secret = '', sessionToken = '' }: PlainCredential): SecretOptions {
  return { key_id: keyId, secret, session_token: sessionToken };
}

/** Defaults to path style, since stores other than Amazon's seldom have a host name for each bucket. */
export function endpointOptions(
  endpoint: string | undefined,
  urlStyle?: PlainCredential['urlStyle'],
): SecretOptions {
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
