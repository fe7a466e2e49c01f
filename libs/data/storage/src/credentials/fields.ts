// The fields of a credential, and which combinations are valid.
import { DomainError } from '#platform/common';
import type { Store } from '../urls.js';

/** The fields that the API shows. */
export interface PublicFields {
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

/** The fields that are stored encrypted. */
export type SecretFields = { readonly [Name in (typeof SECRET_FIELDS)[number]]?: string };
export type CredentialFields = PublicFields & SecretFields;
type Field = keyof CredentialFields;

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

interface MethodRule {
  readonly method: Method;
  /** Giving any of these selects the method, and makes all of them required. */
  readonly selectors: readonly Field[];
  readonly required?: readonly Field[];
  readonly optional?: readonly Field[];
}

const CONNECTION_PART =
  /^(?:Account(?:Name|Key)|SharedAccessSignature|DefaultEndpointsProtocol|EndpointSuffix|(?:Blob|Dfs|File|Queue|Table)(?:Secondary)?Endpoint)=/;

const S3_LOCATION_FIELDS: readonly Field[] = ['endpoint', 'region', 'urlStyle'];

/** The first rule that matches applies. If none does, the last one is the default. */
const METHOD_RULES: Readonly<Record<Store, readonly MethodRule[]>> = {
  s3: [
    { method: 'key', selectors: ['keyId', 'secret'], optional: ['sessionToken', ...S3_LOCATION_FIELDS] },
    { method: 'anonymous', selectors: ['anonymous'], optional: S3_LOCATION_FIELDS },
    { method: 'chain', selectors: [], optional: ['profile', ...S3_LOCATION_FIELDS] },
  ],
  gcs: [
    { method: 'key', selectors: ['keyId', 'secret'], optional: ['endpoint'] },
    { method: 'anonymous', selectors: ['anonymous'], optional: ['endpoint'] },
    { method: 'chain', selectors: [], optional: ['endpoint'] },
  ],
  azure: [
    { method: 'connection_string', selectors: ['connectionString'] },
    { method: 'key', selectors: ['accountKey'], required: ['account'], optional: ['endpoint'] },
    { method: 'sas_token', selectors: ['sasToken'], required: ['account'], optional: ['endpoint'] },
    {
      method: 'service_principal',
      selectors: ['clientSecret', 'tenantId', 'clientId'],
      required: ['account'],
    },
    { method: 'anonymous', selectors: ['anonymous'], required: ['account'], optional: ['endpoint'] },
    { method: 'chain', selectors: [], required: ['account'] },
  ],
  http: [{ method: 'bearer_token', selectors: ['bearerToken'] }],
};

/** Returns the authentication method that the fields select. Throws if one is missing or does not belong. */
export function methodOf(store: Store, fields: CredentialFields): Method {
  const given = Object.keys(fields) as Field[];
  const rules = METHOD_RULES[store];
  const {
    method,
    selectors,
    required = [],
    optional = [],
  } = rules.find((rule) => rule.selectors.some((field) => given.includes(field))) ?? rules.at(-1)!;
  const subject = `A credential for ${store} by ${method}`;
  const extra = given.filter((field) => ![...selectors, ...required, ...optional].includes(field));
  if (extra.length > 0) refuse(`${subject} takes no ${extra.join(' and no ')}.`);
  const missing = [...selectors, ...required].filter((field) => !given.includes(field));
  if (missing.length > 0) refuse(`${subject} needs ${missing.join(' and ')}.`);
  if (fields.endpoint !== undefined) checkEndpoint(fields.endpoint, 'endpoint');
  if (fields.connectionString !== undefined)
    checkConnectionString(fields.connectionString, 'connectionString');
  // These values are embedded in a connection string.
  for (const field of ['accountKey', 'sasToken'] as const)
    if (fields[field]?.includes(';')) refuse(`${field} may have no semicolon. Is it a connectionString?`);
  return method;
}

export function splitFields(fields: CredentialFields): { options: PublicFields; secrets: SecretFields } {
  const pick = (isSecret: boolean): CredentialFields =>
    Object.fromEntries(
      Object.entries(fields).filter(([field]) => SECRET_FIELDS.some((one) => one === field) === isSecret),
    );
  return { options: pick(false), secrets: pick(true) };
}

export function checkEndpoint(endpoint: string, subject: string): void {
  if (!/^https?:\/\/[^\s@?#;]+$/.test(endpoint) || !URL.canParse(endpoint))
    refuse(`${subject} must be a URL with no user and no query, as in https://minio.example.com:9000.`);
}

/**
 * Azure's SDK ignores parts that it does not understand, and then connects to the public cloud instead of the
 * endpoint.
 */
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
