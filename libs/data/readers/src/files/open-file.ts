import type { Job } from '../job.js';
import { nameOf, unreadable } from '../problems.js';
import { contentOf, readAt, requireWhole, startOf, withFile } from './bytes.js';
import { decodeLeniently, detectEncoding, markedEncoding, UTF_8 } from './encodings.js';
import {
  binaryFormatOf,
  compressionByContent,
  compressionByName,
  describeForeign,
  type FileFormat,
  formatOf,
  textFormatOf,
} from './formats.js';
import { copyAsUtf8, explainFailure, type Input, requireCopying, type TextInput } from './input.js';
import { firstLines, isParquet, withLocalCopy } from './remote.js';

/** A layout is told from this much, so the header must end within it. */
export const START_BYTES = 256 * 1024;
const END_BYTES = 4096;

/** Thousands of small files should not each take a buffer of the full size. */
const SMALL_FILE_BYTES = 32 * 1024;

/** A file of UTF-8 text. */
export interface TextFile {
  readonly format: Exclude<FileFormat, 'parquet' | 'excel'>;
  readonly input: TextInput;
  /** Unknown for a large remote file that has very long lines. */
  readonly start: string | undefined;
  /** Whether `start` is all of it. */
  readonly isWhole: boolean;
}

export type OpenedFile = TextFile | { readonly format: 'parquet' | 'excel'; readonly input: Input };

/** Opens a file without DuckDB, so many can be opened at once. `localPath` has the bytes of `path`. */
export async function openLocalFile(
  job: Job,
  path: string,
  localPath: string,
  given: FileFormat | undefined,
): Promise<OpenedFile> {
  const name = nameOf(path);
  try {
    const stored = await readStart(localPath);
    const compression = compressionByContent(stored);
    const input: Input = { name, location: job.isInPlace ? path : localPath, localPath, compression };
    await requireWhole(localPath, compression, job.bench.signal);
    const start =
      compression === 'uncompressed'
        ? stored
        : await startOf(contentOf(localPath, compression, job.bench.signal), START_BYTES);
    const foreign = describeForeign(start);
    if (foreign) throw unreadable(`${name} is ${foreign}.`);
    const binary = binaryFormatOf(start);
    if (binary && compression !== 'uncompressed') throw unreadable(`${name} is compressed twice. Unpack it.`);
    return binary ? { format: binary, input } : await openText(job, input, start, given ?? formatOf(path));
  } catch (error) {
    throw explainFailure(name, error);
  }
}

/** Opens a remote file that is not worth copying, unless it turns out that only a copy can be read. */
export async function openRemoteFile(
  job: Job,
  url: string,
  given: FileFormat | undefined,
): Promise<OpenedFile> {
  const format = given ?? formatOf(url);
  const input: Input = {
    name: nameOf(url),
    location: url,
    localPath: undefined,
    compression: compressionByName(url),
  };
  if (format === undefined && (await isParquet(job, url))) return { format: 'parquet', input };
  if (format !== 'excel' && new TextDecoder(job.options.encoding).encoding === UTF_8) {
    const start = await firstLines(job, url, input.compression);
    const text = { input: { ...input, encoding: { name: UTF_8, isGuessed: true } }, start, isWhole: false };
    if (format === 'json' || format === 'ndjson') return { ...text, format };
    if (start?.trim() && !start.includes('\0'))
      return { ...text, format: format === 'csv' || format === 'tsv' ? format : textFormatOf(start) };
  }
  return openLocalFile(job, url, (await withLocalCopy(job, input)).localPath!, given);
}

export function readStart(path: string): Promise<Buffer> {
  return withFile(path, async (file) => {
    const first = await readAt(file, 0, SMALL_FILE_BYTES);
    return first.length < SMALL_FILE_BYTES ? first : readAt(file, 0, START_BYTES);
  });
}

/** The last lines. Nothing for a large file that is remote or compressed. */
export async function endOf({ input, start, isWhole }: TextFile): Promise<string | undefined> {
  if (isWhole) return start?.slice(-END_BYTES);
  if (input.localPath === undefined || input.compression !== 'uncompressed') return undefined;
  const end = await withFile(input.localPath, async (file) =>
    readAt(file, Math.max((await file.stat()).size - END_BYTES, 0), END_BYTES),
  );
  return end.toString();
}

async function openText(
  job: Job,
  file: Input,
  bytes: Buffer,
  named: FileFormat | undefined,
): Promise<TextFile> {
  const isWhole = bytes.length < START_BYTES;
  const encoding = detectEncoding(bytes, isWhole, job.options.encoding);
  const start = decodeLeniently(bytes, encoding.name);
  // oxlint-disable-next-line no-control-regex -- They are what tells other files from text.
  const controls = start.slice(0, 1024).match(/[\x01-\x08\x0e-\x1a]/g) ?? [];
  if (controls.length > 32 && job.options.delimiter === undefined)
    throw unreadable(`${file.name} is neither text, Parquet nor a workbook.`);
  const format =
    named === undefined || named === 'parquet' || named === 'excel' ? textFormatOf(start) : named;
  const input = { ...file, encoding };
  // DuckDB skips a byte-order mark only in CSV.
  const hasStrayMark = format.endsWith('json') && markedEncoding(bytes) !== undefined;
  if (encoding.name === UTF_8 && !hasStrayMark) return { format, input, start, isWhole };
  requireCopying(job, file.name, encoding.name === UTF_8 ? 'it has a byte-order mark' : 'it is not UTF-8');
  return { format, input: await copyAsUtf8(job, input), start, isWhole };
}
