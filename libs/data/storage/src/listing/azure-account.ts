// How to address an Azure storage account, and to sign a request to it.
import { createHmac } from 'node:crypto';
import { connectionStringOf } from '../secrets/azure.js';
import type { Recipe } from '../secrets/recipe.js';

const API_VERSION = '2021-12-02';
/** Those from Content-Encoding to Range, each of which has its line in what is signed. A listing sends none. */
const STANDARD_HEADERS = 11;

export interface AzureAccount {
  readonly name: string | undefined;
  readonly endpoint: string;
  readonly key: string | undefined;
  readonly sasToken: string | undefined;
}

/** Nothing for an identity, whose tokens only DuckDB's extension has. */
export function accountOf(recipe: Recipe): AzureAccount | undefined {
  if (recipe.method === 'chain' || recipe.method === 'service_principal') return undefined;
  if (recipe.account === undefined && recipe.connectionString === undefined) return undefined;
  const parts = new Map(
    connectionStringOf(recipe)
      .split(';')
      .map((part) => [part.split('=')[0], part.slice(part.indexOf('=') + 1)]),
  );
  const name = parts.get('AccountName');
  const usual = `${parts.get('DefaultEndpointsProtocol') ?? 'https'}://${name}.blob.${parts.get('EndpointSuffix') ?? 'core.windows.net'}`;
  const endpoint = (parts.get('BlobEndpoint') ?? usual).replace(/\/$/, '');
  if (!URL.canParse(endpoint)) return undefined;
  return { name, endpoint, key: parts.get('AccountKey'), sasToken: parts.get('SharedAccessSignature') };
}

/** A GET of the container. */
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
