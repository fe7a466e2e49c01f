import { readdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { quoteString } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { ReadContext } from '../read-context.js';
import { nameOf, unreadable } from '../messages.js';
import { stringList } from '../sql.js';
import type { Compression } from './formats.js';
import { exactPath, fileList, type Input } from './input.js';

/**
 * Up to this size, downloading a file once costs less than one request for its start and another for all of
 * it.
 */
const SMALL_FILE_BYTES = 8 * 2 ** 20;
const SMALL_COPIES_BYTES_MAX = 2 ** 30;
const FILES_PER_QUERY = 32;

/** DuckDB holds a file in memory while it copies it. */
const DOWNLOAD_BYTES_MAX = 2 ** 30;

const START_LINES = 2000;

/** Copies the small files to the scratch folder, and returns the path of each copy by its URL. */
export async function fetchSmallFiles(
  context: ReadContext,
  urls: readonly string[],
): Promise<Map<string, string>> {
  const copies = new Map<string, string>();
  let bytesLeft = SMALL_COPIES_BYTES_MAX;
  for (let at = 0; at < urls.length && bytesLeft > 0; at += FILES_PER_QUERY) {
    const batch = urls.slice(at, at + FILES_PER_QUERY);
    const sizes = await sizesOf(context, batch);
    const small = batch.filter((_, index) => sizes[index]! <= SMALL_FILE_BYTES);
    for (const size of sizes) if (size <= SMALL_FILE_BYTES) bytesLeft -= size;
    for (const [index, path] of (await download(context, small)).entries()) copies.set(small[index]!, path);
  }
  return copies;
}

/** Downloads a remote file, for steps that only Node can do. */
export async function withLocalCopy<T extends Input>(context: ReadContext, input: T): Promise<T> {
  if (input.localPath !== undefined) return input;
  const [size] = await sizesOf(context, [input.location]);
  if (size! > DOWNLOAD_BYTES_MAX)
    throw unreadable(
      `${input.name} is not clean UTF-8 text, and a remote file is put right only up to 1 GiB. Give a local copy instead.`,
    );
  const [localPath] = await download(context, [input.location]);
  return { ...input, localPath, location: context.isInPlace ? input.location : localPath };
}

/** The first lines of a remote file, if it is UTF-8 text. DuckDB has no way to read a range of bytes. */
export async function firstLines(
  context: ReadContext,
  url: string,
  compression: Compression,
): Promise<string | undefined> {
  const lines = await unlessMalformed(
    context.connection.rows<{ line: string | null }>(
      `FROM (FROM read_csv(${exactPath(url)}, columns = {line: 'VARCHAR'}, auto_detect = false, header = false,
        delim = '\x1f', quote = '', escape = '', strict_mode = false, hive_partitioning = false, parallel = false,
        compression = '${compression}', buffer_size = ${2 ** 21}, max_line_size = ${2 ** 16}) LIMIT ${START_LINES})`,
    ),
  );
  return lines?.map(({ line }) => `${line ?? ''}\n`).join('');
}

export async function isParquet(context: ReadContext, url: string): Promise<boolean> {
  return (
    (await unlessMalformed(
      context.connection.rows(`SELECT 1 FROM parquet_file_metadata(${exactPath(url)})`),
    )) !== undefined
  );
}

function unlessMalformed<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof DomainError && /^(Invalid Input|Conversion) Error/.test(error.message))
      return undefined;
    throw error;
  });
}

/** SQL for the index in `urls` of a row's file. DuckDB reports a web URL with our escapes. */
function ordinalIn(urls: readonly string[]): string {
  return `list_position(${stringList(urls.map((url) => url.replaceAll('*', '%2A')))}, replace(filename, '*', '%2A'))`;
}

function blobs(urls: readonly string[]): string {
  return `read_blob(${fileList(urls.map((location) => ({ location })))})`;
}

async function sizesOf({ connection }: ReadContext, urls: readonly string[]): Promise<number[]> {
  const rows = await connection.rows<{ ordinal: number; size: number }>(
    `SELECT ${ordinalIn(urls)} AS ordinal, size FROM ${blobs(urls)}`,
  );
  return urls.map((url, at) => {
    const row = rows.find(({ ordinal }) => ordinal === at + 1);
    if (!row) throw unreadable(`${nameOf(url)} was not found.`);
    return Number(row.size);
  });
}

async function download({ connection, scratch }: ReadContext, urls: readonly string[]): Promise<string[]> {
  if (urls.length === 0) return [];
  const folder = await scratch.pathFor('');
  await connection.run(
    `COPY (SELECT ${ordinalIn(urls)} AS ordinal, content FROM ${blobs(urls)}) TO ${quoteString(folder)} (FORMAT blob, PARTITION_BY ordinal)`,
  );
  const paths: string[] = [];
  for (const [at, url] of urls.entries()) {
    const [path, partition] = [await scratch.pathFor(nameOf(url)), join(folder, `ordinal=${at + 1}`)];
    const [written] = await readdir(partition);
    await (written === undefined ? writeFile(path, '') : rename(join(partition, written), path));
    paths.push(path);
  }
  return paths;
}
