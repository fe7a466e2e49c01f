import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { quoteString } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { describeSystemError, systemErrorCode } from '#platform/config';
import type { Job } from '../job.js';
import { option, unreadable } from '../problems.js';
import { contentOf } from './bytes.js';
import { WESTERN } from './code-pages.js';
import { decode, type Encoding, UTF_8, WrongEncoding } from './encodings.js';
import { type Compression, isUrl, isWebUrl } from './formats.js';

/** One file, as DuckDB is to read it. */
export interface Input {
  /** For messages: the path, or the URL without its secrets. */
  readonly name: string;
  /** The file itself, or a copy. */
  readonly location: string;
  /** Where Node can read the same bytes. */
  readonly localPath: string | undefined;
  readonly compression: Compression;
}

export interface TextInput extends Input {
  readonly encoding: Encoding;
}

/** DuckDB takes every path for a pattern. */
export function exactPath(location: string): string {
  if (isWebUrl(location)) return quoteString(location.replaceAll('*', '%2A'));
  return quoteString(location.replace(isUrl(location) ? /[*[]/g : /[*?[]/g, '[$&]'));
}

export function fileList(inputs: readonly Pick<Input, 'location'>[]): string {
  return `[${inputs.map(({ location }) => exactPath(location)).join(', ')}]`;
}

export function requireCopying({ isInPlace }: Job, name: string, reason: string): void {
  if (isInPlace)
    throw unreadable(`${name} cannot be read in place, since ${reason}. Load it into memory instead.`);
}

/** Gives a failure of the file system, or of unpacking, the file's name. */
export function explainFailure(name: string, error: unknown): unknown {
  if (error instanceof WrongEncoding) return unreadable(error.message);
  if (error instanceof DomainError || !(error instanceof Error) || error.name === 'AbortError') return error;
  const reason = systemErrorCode(error)?.startsWith('E') ? describeSystemError(error) : error.message;
  return unreadable(`${name} cannot be read: ${reason}.`);
}

export async function writeCopy(job: Job, name: string, texts: AsyncIterable<string>): Promise<TextInput> {
  const path = await job.scratch.pathFor(name);
  await pipeline(texts, createWriteStream(path), { signal: job.bench.signal });
  return {
    name,
    location: path,
    localPath: path,
    compression: 'uncompressed',
    encoding: { name: UTF_8, isGuessed: false },
  };
}

/** A plain UTF-8 copy of a local file, which `edit` may change on the way. */
export async function copyAsUtf8(
  job: Job,
  input: TextInput,
  edit: (texts: AsyncIterable<string>) => AsyncIterable<string> = (texts) => texts,
): Promise<TextInput> {
  const { name, localPath, compression, encoding } = input;
  try {
    const texts = decode(contentOf(localPath!, compression, job.bench.signal), encoding, name);
    const copy = await writeCopy(job, name, edit(texts));
    if (encoding.isGuessed && encoding.name !== UTF_8)
      job.guesses.add(
        `The text is read as ${encoding.name}. If letters look wrong, set ${option('encoding')}.`,
        name,
      );
    return copy;
  } catch (error) {
    // The first letter that is not ASCII may come late.
    if (error instanceof WrongEncoding && encoding.isGuessed && encoding.name === UTF_8)
      return copyAsUtf8(job, { ...input, encoding: { name: WESTERN, isGuessed: true } }, edit);
    throw explainFailure(name, error);
  }
}
