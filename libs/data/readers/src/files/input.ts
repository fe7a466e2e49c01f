import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { quoteString } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { describeSystemError, systemErrorCode } from '#platform/config';
import type { ReadContext } from '../read-context.js';
import { option, unreadable } from '../messages.js';
import { contentOf } from './bytes.js';
import { WESTERN } from './code-pages.js';
import { decode, type Encoding, UTF_8, WrongEncodingError } from './encodings.js';
import { type Compression, isUrl, isWebUrl } from './formats.js';

/** One file for DuckDB to read. */
export interface Input {
  /** For messages: the path, or the URL without its secrets. */
  readonly name: string;
  /** The file itself, or a copy. */
  readonly location: string;
  /** A local path with the same bytes, for Node to read. */
  readonly localPath: string | undefined;
  readonly compression: Compression;
}

export interface TextInput extends Input {
  readonly encoding: Encoding;
}

/** A SQL literal with wildcards escaped, since DuckDB treats every path as a pattern. */
export function exactPath(location: string): string {
  if (isWebUrl(location)) return quoteString(location.replaceAll('*', '%2A'));
  return quoteString(location.replace(isUrl(location) ? /[*[]/g : /[*?[]/g, '[$&]'));
}

export function fileList(inputs: readonly Pick<Input, 'location'>[]): string {
  return `[${inputs.map(({ location }) => exactPath(location)).join(', ')}]`;
}

export function requireCopying({ isInPlace }: ReadContext, name: string, reason: string): void {
  if (isInPlace)
    throw unreadable(`${name} cannot be read in place, since ${reason}. Load it into memory instead.`);
}

/** Turns a file system or decompression error into one that names the file. */
export function explainFailure(name: string, error: unknown): unknown {
  if (error instanceof WrongEncodingError) return unreadable(error.message);
  if (error instanceof DomainError || !(error instanceof Error) || error.name === 'AbortError') return error;
  const reason = systemErrorCode(error)?.startsWith('E') ? describeSystemError(error) : error.message;
  return unreadable(`${name} cannot be read: ${reason}.`);
}

export async function writeCopy(
  context: ReadContext,
  name: string,
  texts: AsyncIterable<string>,
): Promise<TextInput> {
  const path = await context.scratch.pathFor(name);
  await pipeline(texts, createWriteStream(path), { signal: context.connection.signal });
  return {
    name,
    location: path,
    localPath: path,
    compression: 'uncompressed',
    encoding: { name: UTF_8, isGuessed: false },
  };
}

/** Writes an uncompressed UTF-8 copy of a local file. `edit` can transform the text on the way. */
export async function copyAsUtf8(
  context: ReadContext,
  input: TextInput,
  edit: (texts: AsyncIterable<string>) => AsyncIterable<string> = (texts) => texts,
): Promise<TextInput> {
  const { name, localPath, compression, encoding } = input;
  try {
    const texts = decode(contentOf(localPath!, compression, context.connection.signal), encoding, name);
    const copy = await writeCopy(context, name, edit(texts));
    if (encoding.isGuessed && encoding.name !== UTF_8)
      context.guesses.add(
        `The text is read as ${encoding.name}. If letters look wrong, set ${option('encoding')}.`,
        name,
      );
    return copy;
  } catch (error) {
    // The first non-ASCII byte may come after the sample that suggested UTF-8.
    if (error instanceof WrongEncodingError && encoding.isGuessed && encoding.name === UTF_8)
      return copyAsUtf8(context, { ...input, encoding: { name: WESTERN, isGuessed: true } }, edit);
    throw explainFailure(name, error);
  }
}
