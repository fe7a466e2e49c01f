import type { Path } from './privileges.js';

const URL_START = /^(?:s3[an]?|gs|gcs|r2|az|azure|abfss|hf|https?):\/\/[^/]+/;

/** A server or library on the way could decode these into `..` or into another host. */
const DOUBTFUL_IN_URL = /%(?:2e|2f|5c|25)|[?#]/i;

export const LOCATION_RULE =
  'A location is an absolute path, or a URL of S3, GCS, R2, Azure, Hugging Face or HTTP. It has no .. or \\, and no URL has credentials or an encoded dot or slash.';

/**
 * Splits a location into its origin, which is empty for a local file, and its segments. Undefined if it breaks
 * `LOCATION_RULE`.
 */
export function locationPath(location: string): Path | undefined {
  // Only HTTP may have a query string. In other schemes it can name another endpoint.
  const text = location.startsWith('http') ? location.split('?')[0]! : location;
  const origin = text.startsWith('/') ? '' : URL_START.exec(text)?.[0];
  if (origin === undefined || /[\\\p{Cc}]/u.test(text)) return undefined;
  if (origin !== '' && (DOUBTFUL_IN_URL.test(text) || (origin.includes('@') && !origin.startsWith('abfss'))))
    return undefined;
  const steps = text
    .slice(origin.length)
    .split('/')
    .filter((step) => step !== '');
  if (steps.some((step) => /^\.\.(?:$|[;\s])/.test(step))) return undefined;
  return [origin, ...(origin === '' ? steps.filter((step) => step !== '.') : steps)];
}

export function locationText([origin, ...steps]: Path): string {
  return `${origin}/${steps.join('/')}`;
}

export function isLocal(path: Path): boolean {
  return path[0] === '';
}

export function isPattern(text: string): boolean {
  return /[*?[]/.test(text);
}
