// Parses and validates the URLs of object stores and web servers.
import { DomainError } from '#platform/common';

export const STORES = ['s3', 'gcs', 'azure', 'http'] as const;
export type Store = (typeof STORES)[number];

/** The schemes in one row are aliases. */
const SCHEMES: readonly (readonly [Store, readonly string[]])[] = [
  ['s3', ['s3', 's3a', 's3n']],
  ['gcs', ['gs', 'gcs']],
  ['azure', ['az', 'azure']],
  ['azure', ['abfss']],
  ['http', ['https']],
  ['http', ['http']],
];

const URL_LENGTH_MAX = 8192;

export function isUrl(uri: string): boolean {
  return /^[a-z][a-z\d+.-]+:\/\//i.test(uri);
}

export function isPattern(url: string): boolean {
  return /[*[]/.test(url);
}

export function storeOf(url: string): Store {
  return partsOf(url).store;
}

export function extensionOf(store: Store): string {
  return store === 'azure' ? 'azure' : 'httpfs';
}

/** The URL under each alias of its scheme, the canonical one first. */
export function aliasesOf(url: string): string[] {
  const { schemes, rest } = partsOf(url);
  return schemes.map((scheme) => `${scheme}://${rest}`);
}

/** True for a bucket, or a URL that ends with a slash. Any other URL may still turn out to be a folder. */
export function isFolder(url: string): boolean {
  return url.endsWith('/') || !partsOf(url).rest.includes('/');
}

export function asFolder(uri: string): string {
  return uri.endsWith('/') ? uri : `${uri}/`;
}

/** Removes the query strings of all URLs in `text`, since they may contain signatures. */
export function withoutQueries(text: string): string {
  return text.replace(/(:\/\/[^\s?]*)\?[^\s'"]*/g, '$1');
}

/** Throws `invalid_request` for an unsupported or malformed URL. The message never quotes the URL. */
export function checkUrl(url: string): void {
  const { store, schemes, rest } = partsOf(url);
  if (url.length > URL_LENGTH_MAX) refuse(`A URL may have ${URL_LENGTH_MAX} characters.`);
  if (/[\p{Cc}\p{Cs}]/u.test(url)) refuse('A URL may have no control characters.');
  const host = /^[^/?#]*/.exec(rest)![0];
  // Azure Data Lake URLs have the container where other URLs have the user name.
  if (schemes[0] === 'abfss' ? /:.*@/.test(host) : host.includes('@'))
    refuse('A URL may have no user or password. Store a credential for it instead.');
  if (store === 'http') {
    if (host === '' || !URL.canParse(url)) refuse('The URL has no valid host.');
    if (url.includes('*'))
      refuse('A web server has no listing, so its URL cannot be a pattern. Write a plain * as %2A.');
  } else {
    if (!/^[\w$][\w.@-]*$/.test(host))
      refuse(
        `The URL must start with the name of one ${store === 'azure' ? 'container' : 'bucket'}, as in ${schemes[0]}://name/folder/.`,
      );
    if (url.includes('?'))
      refuse(
        "An object's URL may have no ?. Use * in a pattern, and store a credential for keys and endpoints.",
      );
  }
}

/**
 * Ends the scope with a slash, since DuckDB compares plain prefixes: `s3://data` would also cover
 * `s3://data-2`.
 */
export function normaliseScope(scope: string): string {
  const { store, schemes, rest } = partsOf(scope);
  if (rest === '' && store !== 'http') return `${schemes[0]}://`;
  if (/[*?]/.test(scope))
    refuse('A scope is a folder, as in s3://bucket/folder/, with no pattern and no query.');
  checkUrl(scope);
  return asFolder(`${schemes[0]}://${rest}`);
}

function partsOf(url: string): { store: Store; schemes: readonly string[]; rest: string } {
  const [, scheme = '', rest = ''] = /^([^:/]*):\/\/(.*)$/s.exec(url) ?? [];
  const [store, schemes] =
    SCHEMES.find(([, known]) => known.includes(scheme)) ??
    refuse(`A URL must start with one of ${SCHEMES.map(([, [canonical]]) => `${canonical}://`).join(', ')}.`);
  return { store, schemes, rest };
}

function refuse(reason: string): never {
  throw new DomainError('invalid_request', reason);
}
