import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { DomainError } from '#platform/common';
import { checkConnectionString } from '../credentials/fields.js';
import type { PlainCredential, SecretOptions } from './plain-credential.js';

/**
 * Azure's credential chain fails if it finds no identity, even for a public container. So it is used only if
 * the environment suggests that there is one.
 */
export function azureFromEnvironment(env: NodeJS.ProcessEnv): PlainCredential {
  const store = 'azure';
  const account = env.AZURE_STORAGE_ACCOUNT || env.AZURE_STORAGE_ACCOUNT_NAME || undefined;
  const accountKey = env.AZURE_STORAGE_KEY || env.AZURE_STORAGE_ACCOUNT_KEY;
  const { AZURE_STORAGE_CONNECTION_STRING: connectionString, AZURE_STORAGE_SAS_TOKEN: sasToken } = env;
  if (connectionString) {
    checkConnectionString(connectionString, 'AZURE_STORAGE_CONNECTION_STRING');
    return { store, method: 'connection_string', connectionString };
  }
  if (account && accountKey) return { store, method: 'key', account, accountKey };
  if (account && sasToken) return { store, method: 'sas_token', account, sasToken };
  const login = join(env.AZURE_CONFIG_DIR || join(homedir(), '.azure'), 'azureProfile.json');
  const hasIdentity = account || env.AZURE_CLIENT_ID || env.IDENTITY_ENDPOINT || existsSync(login);
  return { store, method: hasIdentity ? 'chain' : 'anonymous', account };
}

/** DuckDB's own error would refer to the options of a secret that the user never created. */
export function requireAccount({ account, connectionString }: PlainCredential, url: string): void {
  if (account !== undefined || connectionString !== undefined || /^\w+:\/\/[^/]*\./.test(url)) return;
  throw new DomainError(
    'query_failed',
    'Nothing names its storage account. Store a credential, set AZURE_STORAGE_ACCOUNT, or write az://ACCOUNT.blob.core.windows.net/CONTAINER/.',
  );
}

export function azureOptions(credential: PlainCredential): SecretOptions {
  const { method, account, tenantId, clientId, clientSecret } = credential;
  const base = { type: 'azure', account_name: account };
  if (method === 'chain') return { ...base, provider: 'credential_chain', chain: 'default' };
  if (method === 'service_principal')
    return {
      ...base,
      provider: method,
      tenant_id: tenantId,
      client_id: clientId,
      client_secret: clientSecret,
    };
  if (method === 'anonymous' && credential.endpoint === undefined) return base;
  // With `account_name`, DuckDB would use one secret for all of the account's containers within a query.
  return { type: 'azure', connection_string: connectionStringOf(credential) };
}

export function connectionStringOf({
  connectionString,
  account,
  accountKey,
  sasToken,
  endpoint,
}: PlainCredential): string {
  if (connectionString !== undefined) return connectionString;
  const parts = {
    AccountName: account,
    AccountKey: accountKey,
    SharedAccessSignature: sasToken?.replace(/^\?/, ''),
    BlobEndpoint: endpoint?.replace(/\/$/, '') ?? `https://${account}.blob.core.windows.net`,
  };
  return Object.entries(parts)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
    .join(';');
}
