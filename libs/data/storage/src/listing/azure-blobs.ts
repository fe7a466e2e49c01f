// Lists Azure containers directly where possible, since DuckDB follows its listing with one request per blob.
import picomatch from 'picomatch';
import { DomainError } from '#platform/common';
import { httpRequest } from './http-request.js';
import { type AzureAccount, signedRequest } from './azure-account.js';
import { OBJECTS_MAX, type ObjectStat } from './stored-file.js';

/** The account's host may come before the container. */
const BLOB_URL = /^((?:az|azure):\/\/(?:[^/]*\.[^/]*\/)?([^/.]+)\/)(.*)$/s;

/** A page has 5,000 blobs at most, of about 2 KiB with the longest name. */
const PAGE_BYTES_MAX = 64 * 2 ** 20;

/** These options make picomatch read a pattern as DuckDB does. */
const PATTERN_RULES = { dot: true, nobrace: true, noextglob: true, nonegate: true, posix: true };

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export function isBlobUrl(url: string): boolean {
  return BLOB_URL.test(url);
}

/** Stops once it has found more than `OBJECTS_MAX` blobs. */
export async function listBlobs(
  account: AzureAccount,
  url: string,
  signal: AbortSignal,
): Promise<ObjectStat[]> {
  const [, root, container, pattern] = BLOB_URL.exec(url) as unknown as [string, string, string, string];
  const matches = picomatch(pattern.replace(/[()|"+]/g, String.raw`\$&`), PATTERN_RULES);
  const prefix = pattern.split(/[*[\\]/)[0]!;
  const found: ObjectStat[] = [];
  let marker: string | undefined;
  do {
    const query = {
      restype: 'container',
      comp: 'list',
      ...(prefix && { prefix }),
      ...(marker && { marker }),
    };
    const { url: pageUrl, headers } = signedRequest(account, container, query);
    const page = await httpRequest(pageUrl, { headers, redirect: 'error' }, signal, readPage);
    for (const [blob] of page.matchAll(/<Blob>.*?<\/Blob>/gs)) {
      const name = textOf(blob, 'Name') ?? '';
      if (matches(name))
        found.push({
          path: root + name,
          size: Number(textOf(blob, 'Content-Length')),
          modifiedMs: Date.parse(textOf(blob, 'Last-Modified') ?? '') || undefined,
          etag: textOf(blob, 'Etag'),
        });
    }
    marker = textOf(page, 'NextMarker');
  } while (marker && found.length <= OBJECTS_MAX);
  return found;
}

async function readPage(reply: Response): Promise<string> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of (reply.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += part.length) > PAGE_BYTES_MAX) fail('A page of the listing is larger than 64 MiB.');
    parts.push(part);
  }
  const page = Buffer.concat(parts).toString();
  if (!reply.ok)
    fail(`The store answered with HTTP ${reply.status} (${textOf(page, 'Code') ?? reply.statusText}).`);
  // A page from some other server must not be mistaken for an empty container.
  if (!page.includes('</EnumerationResults>')) fail("The answer is not Azure's listing. Check the endpoint.");
  return page;
}

function textOf(xml: string, element: string): string | undefined {
  const [, isEncoded, raw] = new RegExp(`<${element}( Encoded="true")?>([^<]*)</`).exec(xml) ?? [];
  const text = raw?.replace(/&(?:#(x?[\da-f]+)|(\w+));/gi, (whole, code?: string, name?: string) =>
    code === undefined ? (ENTITIES[name!] ?? whole) : String.fromCodePoint(Number(`0${code}`)),
  );
  return isEncoded ? decodeURIComponent(text!) : text;
}

function fail(reason: string): never {
  throw new DomainError('query_failed', reason);
}
