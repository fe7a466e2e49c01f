import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { chooseTypes, type ProfiledGroup } from './columns/choose-types.js';
import { tableQuery, TYPE_MISMATCH } from './columns/table-query.js';
import { profileAllRows, profileSample } from './columns/profile.js';
import { ColumnNames } from './columns/names.js';
import { AmbiguousValueError } from './columns/conversion.js';
import { csvGroups } from './csv/scan.js';
import type { FileFormat } from './files/formats.js';
import { copyAsUtf8, requireCopying } from './files/input.js';
import { Partitions } from './files/partitions.js';
import { withLocalCopy } from './files/remote.js';
import { Scratch } from './files/scratch.js';
import { type PreparedFiles, prepareFiles, rewriteEach } from './prepare-files.js';
import { Guesses } from './guesses.js';
import type { ReadContext } from './read-context.js';
import type { JsonFile } from './json/open-json.js';
import { jsonGroup } from './json/scan.js';
import type { ReadOptions } from './options.js';
import { parquetGroup } from './parquet.js';
import {
  counted,
  EmptyFilesError,
  excerpt,
  nameOf,
  option,
  someOf,
  unreadable,
  withoutSecrets,
} from './messages.js';

export const FILES_MAX = 100_000;

const MALFORMED_CSV =
  /^(Invalid Input Error: |Not implemented Error: )?(CSV Error on Line|The CSV Parser state machine|Value with unterminated quote|The Parallel CSV Reader)/;
const JSON_NOT_UTF8 = /^Invalid Input Error: Malformed JSON.*(UTF-8|utf-8)/s;

export interface ReadRequest {
  /** Absolute paths or URLs, each of one file. */
  readonly files: readonly string[];
  /** By default, it is detected from each file's name or content. */
  readonly format?: FileFormat;
  readonly options: ReadOptions;
  /** Whether the query will be stored as a view. It must then use no scratch file or temporary object. */
  readonly isInPlace: boolean;
  readonly scratchFolder: string;
}

type Use<T> = (query: string) => Promise<T>;

/**
 * Calls `use` with a query of all the files' rows, which is valid only during the call. If `use` fails, it
 * must leave no effects, since it may be called again with a corrected query.
 */
export async function readFiles<T>(
  connection: SystemConnection,
  { files, format, options, isInPlace, scratchFolder }: ReadRequest,
  use: Use<T>,
): Promise<{ outcome: T; guesses: string[] }> {
  if (files.length > FILES_MAX)
    throw unreadable(
      `There are ${counted(files.length, 'file')}, and the limit is ${FILES_MAX.toLocaleString('en')}.`,
    );
  const context: ReadContext = {
    connection,
    options,
    isInPlace,
    scratch: new Scratch(scratchFolder),
    guesses: new Guesses(),
    layouts: new Map(),
  };
  try {
    const partitions = new Partitions(files, options.partitions ?? true);
    const prepared = await prepareFiles(context, files, format);
    const outcome = await load(context, prepared, partitions, use).catch(async (error: unknown) =>
      load(context, await repairFiles(context, prepared, error), partitions, use),
    );
    if (outcome === undefined)
      throw new EmptyFilesError(
        `${files.length === 1 ? `${nameOf(files[0]!)} is` : 'The files are'} empty, so there are no columns.`,
      );
    return { outcome: outcome.value, guesses: context.guesses.sentences(files.length) };
  } catch (error) {
    connection.signal.throwIfAborted();
    throw explain(context, files, error);
  } finally {
    await context.scratch.remove();
  }
}

/**
 * Infers types from the first rows, and profiles all rows only if that load fails. Undefined if there are no
 * columns.
 */
async function load<T>(
  context: ReadContext,
  files: PreparedFiles,
  partitions: Partitions,
  use: Use<T>,
): Promise<{ value: T } | undefined> {
  const { options, guesses } = context;
  const names = new ColumnNames(partitions, options.types);
  const groups = [
    ...csvGroups(files.csv, names),
    await jsonGroup(context, files.json, names),
    files.parquet.length > 0 ? await parquetGroup(context, files.parquet, names) : undefined,
  ].filter((group) => group !== undefined);
  if (groups.length === 0) return undefined;

  const loadBy = async (profiled: readonly ProfiledGroup[]): Promise<{ value: T }> => {
    const typed = chooseTypes(profiled, options);
    const value = await use(tableQuery(typed, names.all, options));
    for (const { conversions } of typed)
      for (const conversion of conversions.values())
        conversion.guesses.forEach((guess) => guesses.add(guess));
    for (const name of names.unknownNames)
      guesses.add(`No file has the column ${excerpt(name)} that ${option('types')} names.`);
    const partial = names.all.filter(
      (column) => !column.isUnnamed && !groups.every(({ shared }) => shared.has(column)),
    );
    if (partial.length > 0)
      guesses.add(
        `Some files lack ${someOf(partial.map(({ name }) => name))}, so their rows have NULL there.`,
      );
    return { value };
  };
  const sampled: ProfiledGroup[] = [];
  for (const group of groups) sampled.push({ group, profile: await profileSample(context, group) });
  // Creating a view reads no rows, so a wrong guess would not fail until someone queried it.
  if (!context.isInPlace) {
    try {
      return await loadBy(sampled);
    } catch (error) {
      if (!(error instanceof AmbiguousValueError) && !hasMessage(error, TYPE_MISMATCH)) throw error;
    }
  }
  const fullyProfiled: ProfiledGroup[] = [];
  for (const { group, profile } of sampled)
    fullyProfiled.push({ group, profile: await profileAllRows(context, group, profile) });
  return loadBy(fullyProfiled);
}

function hasMessage(error: unknown, pattern: RegExp): error is DomainError {
  return error instanceof DomainError && pattern.test(error.message);
}

/**
 * If `error` is about the files' form, rewrites them so that DuckDB can read them. DuckDB does not always say
 * which file is at fault.
 */
async function repairFiles(
  context: ReadContext,
  files: PreparedFiles,
  error: unknown,
): Promise<PreparedFiles> {
  if (hasMessage(error, MALFORMED_CSV)) {
    const suspects = context.isInPlace
      ? files.csv.filter(({ input }) => error.message.includes(input.location))
      : [];
    const rewriteReason =
      suspects.length > 0 || files.csv.length === 1
        ? 'its lines differ in their ends, length or encoding'
        : 'the lines of these files differ in their ends';
    return {
      ...files,
      csv: await rewriteEach(context, suspects.length > 0 ? suspects : files.csv, ({ isRewritten }) =>
        isRewritten ? undefined : rewriteReason,
      ),
    };
  }
  if (!hasMessage(error, JSON_NOT_UTF8)) throw error;
  const json: JsonFile[] = [];
  for (const file of files.json) {
    requireCopying(context, 'JSON', 'it is not UTF-8');
    json.push({ ...file, input: await copyAsUtf8(context, await withLocalCopy(context, file.input)) });
  }
  return { ...files, json };
}

/** DuckDB's messages quote our SQL and scratch paths, and suggest parameters that users cannot set. */
function explain({ scratch }: ReadContext, files: readonly string[], error: unknown): unknown {
  if (!(error instanceof DomainError) || error instanceof EmptyFilesError) return error;
  const misfit = TYPE_MISMATCH.exec(error.message)?.[1];
  if (misfit)
    return unreadable(
      `${misfit} Change ${option('types')}, or set ${option('nullText')} or ${option('dateFormat')}.`,
    );
  const message = withoutSecrets(scratch.restoreNames(error.message), files)
    .replace(/\s*\nLINE \d+:.*$/s, '')
    .replace(
      /\s*(Possible (fixes|Solution)|Try auto-detecting the JSON format|In file ".*" the column).*$/s,
      '',
    )
    .trim();
  const [, aboutContent] = /^(?:Invalid Input|Conversion) Error: (.*)/s.exec(message) ?? [];
  return aboutContent ? unreadable(aboutContent) : new DomainError(error.code, message);
}
