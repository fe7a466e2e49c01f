import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { chooseTypes, type SurveyedPart } from './columns/choose-types.js';
import { MISFIT, tableQuery } from './columns/convert.js';
import { examine, sample } from './columns/evidence.js';
import { ColumnNames } from './columns/names.js';
import { Ambiguity } from './columns/reading.js';
import { csvParts } from './csv/scan.js';
import type { FileFormat } from './files/formats.js';
import { copyAsUtf8, requireCopying } from './files/input.js';
import { Partitions } from './files/partitions.js';
import { withLocalCopy } from './files/remote.js';
import { Scratch } from './files/scratch.js';
import { gather, type Gathered, tidyEach } from './gather.js';
import { Guesses } from './guesses.js';
import type { Job } from './job.js';
import type { JsonFile } from './json/open-json.js';
import { jsonPart } from './json/scan.js';
import type { ReadOptions } from './options.js';
import { parquetPart } from './parquet.js';
import {
  counted,
  EmptyFilesError,
  excerpt,
  nameOf,
  option,
  someOf,
  unreadable,
  withoutSecrets,
} from './problems.js';

export const FILES_MAX = 100_000;

const MALFORMED_CSV =
  /^(Invalid Input Error: |Not implemented Error: )?(CSV Error on Line|The CSV Parser state machine|Value with unterminated quote|The Parallel CSV Reader)/;
const JSON_NOT_UTF8 = /^Invalid Input Error: Malformed JSON.*(UTF-8|utf-8)/s;

export interface ReadRequest {
  /** Absolute paths or URLs, each of one file. */
  readonly files: readonly string[];
  /** Otherwise it is told from each file's name or content. */
  readonly format?: FileFormat;
  readonly options: ReadOptions;
  /** Whether the query is to be kept as a view. It may then use no scratch file or temporary object. */
  readonly isInPlace: boolean;
  readonly scratchFolder: string;
}

type Use<T> = (query: string) => Promise<T>;

/** Lends `use` a query of all the files' rows. `use` must undo itself if it fails, and may then get another. */
export async function readFiles<T>(
  bench: SystemConnection,
  { files, format, options, isInPlace, scratchFolder }: ReadRequest,
  use: Use<T>,
): Promise<{ outcome: T; guesses: string[] }> {
  if (files.length > FILES_MAX)
    throw unreadable(
      `There are ${counted(files.length, 'file')}, and the limit is ${FILES_MAX.toLocaleString('en')}.`,
    );
  const job: Job = {
    bench,
    options,
    isInPlace,
    scratch: new Scratch(scratchFolder),
    guesses: new Guesses(),
    layouts: new Map(),
  };
  try {
    const partitions = new Partitions(files, options.partitions ?? true);
    const gathered = await gather(job, files, format);
    const outcome = await load(job, gathered, partitions, use).catch(async (error: unknown) =>
      load(job, await mend(job, gathered, error), partitions, use),
    );
    if (outcome === undefined)
      throw new EmptyFilesError(
        `${files.length === 1 ? `${nameOf(files[0]!)} is` : 'The files are'} empty, so there are no columns.`,
      );
    return { outcome: outcome.value, guesses: job.guesses.sentences(files.length) };
  } catch (error) {
    bench.signal.throwIfAborted();
    throw explain(job, files, error);
  } finally {
    await job.scratch.remove();
  }
}

/** Trusts the first rows, and looks at all of them only if that fails. Nothing if there are no columns. */
async function load<T>(
  job: Job,
  files: Gathered,
  partitions: Partitions,
  use: Use<T>,
): Promise<{ value: T } | undefined> {
  const { options, guesses } = job;
  const names = new ColumnNames(partitions, options.types);
  const parts = [
    ...csvParts(files.csv, names),
    await jsonPart(job, files.json, names),
    files.parquet.length > 0 ? await parquetPart(job, files.parquet, names) : undefined,
  ].filter((part) => part !== undefined);
  if (parts.length === 0) return undefined;

  const loadBy = async (surveyed: readonly SurveyedPart[]): Promise<{ value: T }> => {
    const typed = chooseTypes(surveyed, options);
    const value = await use(tableQuery(typed, names.all, options));
    for (const { readings } of typed)
      for (const reading of readings.values()) reading.guesses.forEach((guess) => guesses.add(guess));
    for (const name of names.unknownNames)
      guesses.add(`No file has the column ${excerpt(name)} that ${option('types')} names.`);
    const partial = names.all.filter(
      (column) => !column.isUnnamed && !parts.every(({ shared }) => shared.has(column)),
    );
    if (partial.length > 0)
      guesses.add(
        `Some files lack ${someOf(partial.map(({ name }) => name))}, so their rows have NULL there.`,
      );
    return { value };
  };
  const sampled: SurveyedPart[] = [];
  for (const part of parts) sampled.push({ part, evidence: await sample(job, part) });
  // Making a view reads no row, so nothing would fail until someone queried it.
  if (!job.isInPlace) {
    try {
      return await loadBy(sampled);
    } catch (error) {
      if (!(error instanceof Ambiguity) && !says(error, MISFIT)) throw error;
    }
  }
  const examined: SurveyedPart[] = [];
  for (const { part, evidence } of sampled)
    examined.push({ part, evidence: await examine(job, part, evidence) });
  return loadBy(examined);
}

function says(error: unknown, pattern: RegExp): error is DomainError {
  return error instanceof DomainError && pattern.test(error.message);
}

/** Copies the files in a form that DuckDB reads, if `error` is about their form. It does not always say which file. */
async function mend(job: Job, files: Gathered, error: unknown): Promise<Gathered> {
  if (says(error, MALFORMED_CSV)) {
    const suspects = job.isInPlace
      ? files.csv.filter(({ input }) => error.message.includes(input.location))
      : [];
    const flaw =
      suspects.length > 0 || files.csv.length === 1
        ? 'its lines differ in their ends, length or encoding'
        : 'the lines of these files differ in their ends';
    return {
      ...files,
      csv: await tidyEach(job, suspects.length > 0 ? suspects : files.csv, ({ isTidy }) =>
        isTidy ? undefined : flaw,
      ),
    };
  }
  if (!says(error, JSON_NOT_UTF8)) throw error;
  const json: JsonFile[] = [];
  for (const file of files.json) {
    requireCopying(job, 'JSON', 'it is not UTF-8');
    json.push({ ...file, input: await copyAsUtf8(job, await withLocalCopy(job, file.input)) });
  }
  return { ...files, json };
}

/** DuckDB's messages quote our SQL and our copies, and advise parameters that users cannot give. */
function explain({ scratch }: Job, files: readonly string[], error: unknown): unknown {
  if (!(error instanceof DomainError) || error instanceof EmptyFilesError) return error;
  const misfit = MISFIT.exec(error.message)?.[1];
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
