// Addressing of an Azure storage account, and request signing.
import { createHmac } from 'node:crypto';
import { connectionStringOf } from '../secrets/azure.js';
import type { PlainCredential } from '../secrets/plain-credential.js';

const API_VERSION = '2021-12-02';
/**
 * The signed string has one line for each header from Content-Encoding to Range. A listing sends none of
 * them.
 */
const STANDARD_HEADERS = 11;

export interface AzureAccount {
  readonly name: string | undefined;
  readonly endpoint: string;
  readonly key: string | undefined;
  readonly sasToken: string | undefined;
}

/** Undefined for a credential that uses an identity, since only DuckDB's extension has its tokens. */
export function accountOf(credential: PlainCredential): AzureAccount | undefined {
  if (credential.method === 'chain' || credential.method === 'service_principal') return undefined;
  if (credential.account === undefined && credential.connectionString === undefined) return undefined;
  const parts = new Map(
    connectionStringOf(credential)
      .split(';')
      .map((part) => [part.split('=')[0], part.slice(part.indexOf('=') + 1)]),
  );
  const name = parts.get('AccountName');
  const defaultEndpoint = `${parts.get('DefaultEndpointsProtocol') ?? 'https'}://${name}.blob.${parts.get('EndpointSuffix') ?? 'core.windows.net'}`;
  const endpoint = (parts.get('BlobEndpoint') ?? defaultEndpoint).replace(/\/$/, '');
  if (!URL.canParse(endpoint)) return undefined;
  return { name, endpoint, key: parts.get('AccountKey'), sasToken: parts.get('SharedAccessSignature') };
}

/** The URL and headers of a GET request for the container. */
export function signedRequest(
  { name, endpoint, key, sasToken }: AzureAccount,
  container: string,
  query: Readonly<Record<string, string>>,
): { url: string; headers: Record<string, string> } {
  const parameters = Object.entries(query).sort(([one], [other]) => (one < other ? -1 : 1));
  const search = parameters.map(([field, value]) => `${field}=${encodeURIComponent(value)}`).join('&');
  const url = `${endpoint}/${container}?${search}`;
  const headers = { 'x-ms-date': new Date().toUTCString(), 'x-ms-version': API_VERSION };
  if (key === undefined) return { url: sasToken ? `${url}&${sasToken.replace(/^\?/, '')}` : url, headers };
  const signed = [
    'GET',
    ...Array.from({ length: STANDARD_HEADERS }, () => ''),
    ...Object.entries(headers).map((header) => header.join(':')),
    `/${name}${new URL(url).pathname}`,
    ...parameters.map((parameter) => parameter.join(':')),
  ].join('\n');
  const signature = createHmac('sha256', Buffer.from(key, 'base64')).update(signed).digest('base64');
  return { url, headers: { ...headers, authorization: `SharedKey ${name}:${signature}` } };
}
