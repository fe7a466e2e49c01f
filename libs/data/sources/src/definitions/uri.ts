import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { checkUrl, isUrl } from '#data/storage';
import { DomainError } from '#platform/common';

const MASK = '?***';

/** Validates a URI. Returns a URL unchanged, and a path as an absolute one. */
export function checkedUri(uri: string, folder: string): string {
  if (/^file:\/\//i.test(uri)) return resolve(pathOf(uri));
  if (!isUrl(uri)) return resolve(folder, uri.replace(/^~(?=\/|$)/, homedir));
  if (/^(?:https?:\/\/[^/?#]*|[^/]*\/\/[^/?#]*:[^/?#]*)@/i.test(uri))
    fail('A uri cannot hold a user or a password. Store them as credentials, which are kept encrypted.');
  if (uri.endsWith(MASK))
    fail(`The uri ends with ${MASK}, as replies show it. Give the whole of it, or leave it out.`);
  checkUrl(uri);
  return uri;
}

/**
 * Masks the URL's query string in `text`, since it may be a signature. In an object store URL, a `?` without
 * `=` is a wildcard.
 */
export function maskUri(uri: string, text: string = uri): string {
  const query = isUrl(uri) ? (/^https?:/i.test(uri) ? /\?.+/s : /\?.*=.*/s).exec(uri)?.[0] : undefined;
  return query === undefined ? text : text.replaceAll(query, MASK);
}

function pathOf(fileUrl: string): string {
  try {
    return fileURLToPath(fileUrl.replace(/[?#]/g, encodeURIComponent));
  } catch {
    return fail('A file URL has three slashes, as in file:///data/orders.csv.');
  }
}

function fail(message: string): never {
  throw new DomainError('invalid_request', message);
}
