// Google's application default credentials, for which DuckDB has no provider.
import { createSign } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { DomainError, untilAborted } from '#platform/common';
import { networkReason } from '../listing/failures.js';

const TOKEN_URL = 'https://oauth2.googleapis.com/token';
const STORAGE_SCOPE = 'https://www.googleapis.com/auth/devstorage.read_write';
const ASSERTION_SECONDS = 3600;
const TOKEN_WAIT_MS = 15_000;
/** Short, since the metadata server is either local or absent. */
const METADATA_WAIT_MS = 3000;

const tokenUri = z.url().default(TOKEN_URL);
const serviceAccount = z.object({
  type: z.literal('service_account'),
  client_email: z.string(),
  private_key: z.string(),
  token_uri: tokenUri,
});
const user = z.object({
  type: z.literal('authorized_user'),
  client_id: z.string(),
  client_secret: z.string(),
  refresh_token: z.string(),
  token_uri: tokenUri,
});
const keyFile = z.discriminatedUnion('type', [serviceAccount, user]);
/** Only the code of an error is read, such as `invalid_grant`. */
const tokenReply = z
  .object({ access_token: z.string().min(1), error: z.string().regex(/^\w{1,64}$/) })
  .partial();

/** Tries the file in GOOGLE_APPLICATION_CREDENTIALS, then gcloud's login, then the machine's identity. */
export async function fetchGoogleToken(env: NodeJS.ProcessEnv, signal: AbortSignal): Promise<string> {
  const login = join(
    env.CLOUDSDK_CONFIG || join(homedir(), '.config', 'gcloud'),
    'application_default_credentials.json',
  );
  const path = env.GOOGLE_APPLICATION_CREDENTIALS || (existsSync(login) ? login : undefined);
  if (path !== undefined) {
    const { url, fields } = await grantIn(path);
    return untilAborted(
      requestToken(url, { method: 'POST', body: new URLSearchParams(fields) }, TOKEN_WAIT_MS),
      signal,
    );
  }
  if (env.METADATA_SERVER_DETECTION === 'none') fail('GOOGLE_APPLICATION_CREDENTIALS is not set.');
  const host = env.GCE_METADATA_HOST || 'metadata.google.internal';
  const url = `http://${host}/computeMetadata/v1/instance/service-accounts/default/token`;
  return untilAborted(
    requestToken(url, { headers: { 'metadata-flavor': 'Google' } }, METADATA_WAIT_MS),
    signal,
  );
}

/** Reads an OAuth grant from a key file. The cause of an error is dropped, since it may quote the key. */
async function grantIn(path: string): Promise<{ url: string; fields: Record<string, string> }> {
  try {
    const key = keyFile.parse(JSON.parse(await readFile(path, 'utf8')));
    if (key.type === 'service_account') {
      const fields = {
        grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
        assertion: assertionOf(key),
      };
      return { url: key.token_uri, fields };
    }
    const { client_id, client_secret, refresh_token } = key;
    return {
      url: key.token_uri,
      fields: { grant_type: 'refresh_token', client_id, client_secret, refresh_token },
    };
  } catch {
    fail(`${path} cannot be read as the key of a service account, or as a user's login.`);
  }
}

function assertionOf(key: z.infer<typeof serviceAccount>): string {
  const now = Math.floor(Date.now() / 1000);
  const claims = {
    iss: key.client_email,
    scope: STORAGE_SCOPE,
    aud: key.token_uri,
    iat: now,
    exp: now + ASSERTION_SECONDS,
  };
  const signed = [{ alg: 'RS256', typ: 'JWT' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${signed}.${createSign('RSA-SHA256').update(signed).sign(key.private_key, 'base64url')}`;
}

async function requestToken(url: string, request: RequestInit, waitMs: number): Promise<string> {
  const { host } = new URL(url);
  const reply = await fetch(url, { ...request, signal: AbortSignal.timeout(waitMs) }).catch(
    (error: unknown) => fail(`${host} gave no token: ${networkReason(error)}.`),
  );
  const body: unknown = await reply.json().catch(() => undefined);
  const { access_token: token, error } = tokenReply.safeParse(body).data ?? {};
  return token ?? fail(`${host} gave no token, but HTTP ${reply.status}${error ? ` (${error})` : ''}.`);
}

function fail(reason: string): never {
  throw new DomainError('query_failed', reason);
}
