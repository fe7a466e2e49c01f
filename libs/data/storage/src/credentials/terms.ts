// What a credential consists of, and which of its parts go together.
import { DomainError } from '#platform/common';
import type { Store } from '../places.js';

/** The parts that are shown. */
export interface Options {
  readonly endpoint?: string;
  readonly region?: string;
  readonly urlStyle?: 'path' | 'vhost';
  readonly profile?: string;
  readonly account?: string;
  readonly tenantId?: string;
  readonly clientId?: string;
  readonly anonymous?: boolean;
}

export const SECRET_FIELDS = [
  'keyId',
  'secret',
  'sessionToken',
  'connectionString',
  'accountKey',
  'sasToken',
  'clientSecret',
  'bearerToken',
] as const;

/** The parts that are sealed. */
export type Secrets = { readonly [Name in (typeof SECRET_FIELDS)[number]]?: string };
export type Terms = Options & Secrets;
type Field = keyof Terms;

export const METHODS = [
  'key',
  'connection_string',
  'sas_token',
  'service_principal',
  'bearer_token',
  'anonymous',
  'chain',
] as const;
export type Method = (typeof METHODS)[number];

interface Way {
  readonly method: Method;
  /** Any of these picks this way, and all are then needed. */
  readonly marks: readonly Field[];
  readonly needs?: readonly Field[];
  readonly takes?: readonly Field[];
}

const CONNECTION_PART =
  /^(?:Account(?:Name|Key)|SharedAccessSignature|DefaultEndpointsProtocol|EndpointSuffix|(?:Blob|Dfs|File|Queue|Table)(?:Secondary)?Endpoint)=/;

const S3_PLACE: readonly Field[] = ['endpoint', 'region', 'urlStyle'];

/** The first that fits counts, and the last is for terms that mark none. */
const WAYS: Readonly<Record<Store, readonly Way[]>> = {
  s3: [
    { method: 'key', marks: ['keyId', 'secret'], takes: ['sessionToken', ...S3_PLACE] },
    { method: 'anonymous', marks: ['anonymous'], takes: S3_PLACE },
    { method: 'chain', marks: [], takes: ['profile', ...S3_PLACE] },
  ],
  gcs: [
    { method: 'key', marks: ['keyId', 'secret'], takes: ['endpoint'] },
    { method: 'anonymous', marks: ['anonymous'], takes: ['endpoint'] },
    { method: 'chain', marks: [], takes: ['endpoint'] },
  ],
  azure: [
    { method: 'connection_string', marks: ['connectionString'] },
    { method: 'key', marks: ['accountKey'], needs: ['account'], takes: ['endpoint'] },
    { method: 'sas_token', marks: ['sasToken'], needs: ['account'], takes: ['endpoint'] },
    { method: 'service_principal', marks: ['clientSecret', 'tenantId', 'clientId'], needs: ['account'] },
    { method: 'anonymous', marks: ['anonymous'], needs: ['account'], takes: ['endpoint'] },
    { method: 'chain', marks: [], needs: ['account'] },
  ],
  http: [{ method: 'bearer_token', marks: ['bearerToken'] }],
};

/** Throws if a field is missing or out of place. */
export function methodOf(store: Store, terms: Terms): Method {
  const given = Object.keys(terms) as Field[];
  const ways = WAYS[store];
  const {
    method,
    marks,
    needs = [],
    takes = [],
  } = ways.find((way) => way.marks.some((mark) => given.includes(mark))) ?? ways.at(-1)!;
  const subject = `A credential for ${store} by ${method}`;
  const extra = given.filter((field) => ![...marks, ...needs, ...takes].includes(field));
  if (extra.length > 0) refuse(`${subject} takes no ${extra.join(' and no ')}.`);
  const missing = [...marks, ...needs].filter((field) => !given.includes(field));
  if (missing.length > 0) refuse(`${subject} needs ${missing.join(' and ')}.`);
  if (terms.endpoint !== undefined) checkEndpoint(terms.endpoint, 'endpoint');
  if (terms.connectionString !== undefined) checkConnectionString(terms.connectionString, 'connectionString');
  // They become parts of a connection string.
  for (const field of ['accountKey', 'sasToken'] as const)
    if (terms[field]?.includes(';')) refuse(`${field} may have no semicolon. Is it a connectionString?`);
  return method;
}

export function splitTerms(terms: Terms): { options: Options; secrets: Secrets } {
  const pick = (isSecret: boolean): Terms =>
    Object.fromEntries(
      Object.entries(terms).filter(([field]) => SECRET_FIELDS.some((one) => one === field) === isSecret),
    );
  return { options: pick(false), secrets: pick(true) };
}

export function checkEndpoint(endpoint: string, subject: string): void {
  if (!/^https?:\/\/[^\s@?#;]+$/.test(endpoint) || !URL.canParse(endpoint))
    refuse(`${subject} must be a URL with no user and no query, as in https://minio.example.com:9000.`);
}

/** Azure's library passes over what it does not understand, and then turns to the cloud in place of the endpoint. */
export function checkConnectionString(text: string, subject: string): void {
  if (!/(?:^|;)(?:AccountName|BlobEndpoint)=[^;]/.test(text))
    refuse(`${subject} must have an AccountName or a BlobEndpoint.`);
  const parts = text.replace(/;$/, '').split(';');
  if (!parts.every((part) => CONNECTION_PART.test(part)))
    refuse(
      `${subject} must consist of Azure's Name=value pairs, with a semicolon and no space between them.`,
    );
}

function refuse(reason: string): never {
  throw new DomainError('invalid_request', reason);
}
