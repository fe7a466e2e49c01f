import type { ReadContext } from '../read-context.js';
import { nameOf, unreadable } from '../messages.js';
import { contentOf, readAt, requireNotTruncated, startOf, withFile } from './bytes.js';
import { decodeLeniently, detectEncoding, encodingFromBom, UTF_8 } from './encodings.js';
import {
  binaryFormatOf,
  compressionByContent,
  compressionByName,
  describeUnsupported,
  type FileFormat,
  formatOf,
  textFormatOf,
} from './formats.js';
import { copyAsUtf8, explainFailure, type Input, requireCopying, type TextInput } from './input.js';
import { firstLines, isParquet, withLocalCopy } from './remote.js';

/** The layout is detected from this many bytes, so the header must end within them. */
export const START_BYTES = 256 * 1024;
const END_BYTES = 4096;

/** Thousands of small files should not each take a buffer of the full size. */
const SMALL_FILE_BYTES = 32 * 1024;

/** A file of UTF-8 text. */
export interface TextFile {
  readonly format: Exclude<FileFormat, 'parquet' | 'excel'>;
  readonly input: TextInput;
  /** The beginning of the text. Undefined for a large remote file with very long lines. */
  readonly start: string | undefined;
  /** Whether `start` is the whole file. */
  readonly isWhole: boolean;
}

export type OpenedFile = TextFile | { readonly format: 'parquet' | 'excel'; readonly input: Input };

/**
 * Uses no DuckDB connection, so many files can be opened at once. `localPath` is `path` or a local copy of
 * it.
 */
export async function openLocalFile(
  context: ReadContext,
  path: string,
  localPath: string,
  given: FileFormat | undefined,
): Promise<OpenedFile> {
  const name = nameOf(path);
  try {
    const stored = await readStart(localPath);
    const compression = compressionByContent(stored);
    const input: Input = { name, location: context.isInPlace ? path : localPath, localPath, compression };
    await requireNotTruncated(localPath, compression, context.connection.signal);
    const start =
      compression === 'uncompressed'
        ? stored
        : await startOf(contentOf(localPath, compression, context.connection.signal), START_BYTES);
    const unsupported = describeUnsupported(start);
    if (unsupported) throw unreadable(`${name} is ${unsupported}.`);
    const binary = binaryFormatOf(start);
    if (binary && compression !== 'uncompressed') throw unreadable(`${name} is compressed twice. Unpack it.`);
    return binary
      ? { format: binary, input }
      : await openText(context, input, start, given ?? formatOf(path));
  } catch (error) {
    throw explainFailure(name, error);
  }
}

/** Opens a remote file in place. It is downloaded only if DuckDB cannot read it as it is. */
export async function openRemoteFile(
  context: ReadContext,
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
  if (format === undefined && (await isParquet(context, url))) return { format: 'parquet', input };
  if (format !== 'excel' && new TextDecoder(context.options.encoding).encoding === UTF_8) {
    const start = await firstLines(context, url, input.compression);
    const text = { input: { ...input, encoding: { name: UTF_8, isGuessed: true } }, start, isWhole: false };
    if (format === 'json' || format === 'ndjson') return { ...text, format };
    if (start?.trim() && !start.includes('\0'))
      return { ...text, format: format === 'csv' || format === 'tsv' ? format : textFormatOf(start) };
  }
  return openLocalFile(context, url, (await withLocalCopy(context, input)).localPath!, given);
}

export function readStart(path: string): Promise<Buffer> {
  return withFile(path, async (file) => {
    const first = await readAt(file, 0, SMALL_FILE_BYTES);
    return first.length < SMALL_FILE_BYTES ? first : readAt(file, 0, START_BYTES);
  });
}

/** The last lines. Undefined for a large file that is remote or compressed. */
export async function endOf({ input, start, isWhole }: TextFile): Promise<string | undefined> {
  if (isWhole) return start?.slice(-END_BYTES);
  if (input.localPath === undefined || input.compression !== 'uncompressed') return undefined;
  const end = await withFile(input.localPath, async (file) =>
    readAt(file, Math.max((await file.stat()).size - END_BYTES, 0), END_BYTES),
  );
  return end.toString();
}

async function openText(
  context: ReadContext,
  file: Input,
  bytes: Buffer,
  named: FileFormat | undefined,
): Promise<TextFile> {
  const isWhole = bytes.length < START_BYTES;
  const encoding = detectEncoding(bytes, isWhole, context.options.encoding);
  const start = decodeLeniently(bytes, encoding.name);
  // oxlint-disable-next-line no-control-regex -- Control characters distinguish binary files from text.
  const controls = start.slice(0, 1024).match(/[\x01-\x08\x0e-\x1a]/g) ?? [];
  if (controls.length > 32 && context.options.delimiter === undefined)
    throw unreadable(`${file.name} is neither text, Parquet nor a workbook.`);
  const format =
    named === undefined || named === 'parquet' || named === 'excel' ? textFormatOf(start) : named;
  const input = { ...file, encoding };
  // DuckDB skips a byte-order mark only in CSV.
  const hasUnskippedBom = format.endsWith('json') && encodingFromBom(bytes) !== undefined;
  if (encoding.name === UTF_8 && !hasUnskippedBom) return { format, input, start, isWhole };
  requireCopying(
    context,
    file.name,
    encoding.name === UTF_8 ? 'it has a byte-order mark' : 'it is not UTF-8',
  );
  return { format, input: await copyAsUtf8(context, input), start, isWhole };
}
