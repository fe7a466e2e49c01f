import { openCsv, type OpenedCsv } from './csv/open-csv.js';
import { type CsvFile, tidy } from './csv/tidy.js';
import { openWorkbook } from './excel/open-workbook.js';
import { type FileFormat, formatOf, isUrl } from './files/formats.js';
import type { Input } from './files/input.js';
import { type OpenedFile, openLocalFile, openRemoteFile } from './files/open-file.js';
import { fetchSmallFiles, withLocalCopy } from './files/remote.js';
import { type Job, mapFiles } from './job.js';
import { type JsonFile, openJson } from './json/open-json.js';
import { nameOf } from './problems.js';

/** The files, by the reader that takes them. */
export interface Gathered {
  readonly csv: readonly CsvFile[];
  readonly json: readonly JsonFile[];
  readonly parquet: readonly Input[];
}

type Sorted =
  | { readonly kind: 'csv'; readonly file: OpenedCsv }
  | { readonly kind: 'json'; readonly file: JsonFile }
  | { readonly kind: 'parquet' | 'excel'; readonly file: Input }
  | { readonly kind: 'empty' };

/** Finds out what each file is, and copies those that DuckDB cannot read as they are. */
export async function gather(
  job: Job,
  paths: readonly string[],
  format: FileFormat | undefined,
): Promise<Gathered> {
  const isParquet = (path: string): boolean => (format ?? formatOf(path)) === 'parquet';
  const copies = await fetchSmallFiles(
    job,
    paths.filter((path) => isUrl(path) && !isParquet(path)),
  );
  const sorted = await mapFiles(job, paths, async (path): Promise<Sorted | undefined> => {
    const localPath = isUrl(path) ? copies.get(path) : path;
    if (isParquet(path))
      return {
        kind: 'parquet',
        file: { name: nameOf(path), location: path, localPath, compression: 'uncompressed' },
      };
    return localPath === undefined ? undefined : sort(job, await openLocalFile(job, path, localPath, format));
  });

  // What needs DuckDB takes turns on the one connection.
  const gathered = { csv: [] as OpenedCsv[], json: [] as JsonFile[], parquet: [] as Input[] };
  for (const [at, path] of paths.entries()) {
    const found = sorted[at] ?? (await sort(job, await openRemoteFile(job, path, format)));
    const csv =
      found.kind === 'excel' ? await openWorkbook(job, found.file) : found.kind === 'csv' && found.file;
    if (csv) gathered.csv.push(csv);
    else if (found.kind === 'json') gathered.json.push(found.file);
    else if (found.kind === 'parquet') gathered.parquet.push(found.file);
    else job.guesses.add('Empty files are left out.', nameOf(path));
  }
  return { ...gathered, csv: await tidyEach(job, gathered.csv, ({ flaw }) => flaw) };
}

async function sort(job: Job, opened: OpenedFile): Promise<Sorted> {
  if (!('start' in opened)) return { kind: opened.format, file: opened.input };
  if (opened.format === 'json' || opened.format === 'ndjson') {
    const file = await openJson(opened);
    return file ? { kind: 'json', file } : { kind: 'empty' };
  }
  const file = await openCsv(job, opened);
  return file ? { kind: 'csv', file } : { kind: 'empty' };
}

/** Tidies the files that have a flaw. */
export async function tidyEach<File extends CsvFile>(
  job: Job,
  files: readonly File[],
  flawOf: (file: File) => string | undefined,
): Promise<CsvFile[]> {
  const fetched: File[] = [];
  for (const file of files)
    fetched.push(flawOf(file) ? { ...file, input: await withLocalCopy(job, file.input) } : file);
  return mapFiles(job, fetched, async (file) => {
    const flaw = flawOf(file);
    return flaw ? tidy(job, file, flaw) : file;
  });
}
