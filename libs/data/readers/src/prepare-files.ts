import { openCsv, type OpenedCsv } from './csv/open-csv.js';
import { type CsvFile, rewriteCsv } from './csv/rewrite.js';
import { openWorkbook } from './excel/open-workbook.js';
import { type FileFormat, formatOf, isUrl } from './files/formats.js';
import type { Input } from './files/input.js';
import { type OpenedFile, openLocalFile, openRemoteFile } from './files/open-file.js';
import { fetchSmallFiles, withLocalCopy } from './files/remote.js';
import { mapFiles, type ReadContext } from './read-context.js';
import { type JsonFile, openJson } from './json/open-json.js';
import { nameOf } from './messages.js';

/** The files, grouped by the DuckDB reader that they need. */
export interface PreparedFiles {
  readonly csv: readonly CsvFile[];
  readonly json: readonly JsonFile[];
  readonly parquet: readonly Input[];
}

type ClassifiedFile =
  | { readonly kind: 'csv'; readonly file: OpenedCsv }
  | { readonly kind: 'json'; readonly file: JsonFile }
  | { readonly kind: 'parquet' | 'excel'; readonly file: Input }
  | { readonly kind: 'empty' };

/** Detects each file's format, and copies those that DuckDB cannot read as they are. */
export async function prepareFiles(
  context: ReadContext,
  paths: readonly string[],
  format: FileFormat | undefined,
): Promise<PreparedFiles> {
  const isParquet = (path: string): boolean => (format ?? formatOf(path)) === 'parquet';
  const copies = await fetchSmallFiles(
    context,
    paths.filter((path) => isUrl(path) && !isParquet(path)),
  );
  const classified = await mapFiles(context, paths, async (path): Promise<ClassifiedFile | undefined> => {
    const localPath = isUrl(path) ? copies.get(path) : path;
    if (isParquet(path))
      return {
        kind: 'parquet',
        file: { name: nameOf(path), location: path, localPath, compression: 'uncompressed' },
      };
    return localPath === undefined
      ? undefined
      : classify(context, await openLocalFile(context, path, localPath, format));
  });

  // Steps that need DuckDB run one at a time, since there is only one connection.
  const prepared = { csv: [] as OpenedCsv[], json: [] as JsonFile[], parquet: [] as Input[] };
  for (const [at, path] of paths.entries()) {
    const found = classified[at] ?? (await classify(context, await openRemoteFile(context, path, format)));
    const csv =
      found.kind === 'excel' ? await openWorkbook(context, found.file) : found.kind === 'csv' && found.file;
    if (csv) prepared.csv.push(csv);
    else if (found.kind === 'json') prepared.json.push(found.file);
    else if (found.kind === 'parquet') prepared.parquet.push(found.file);
    else context.guesses.add('Empty files are left out.', nameOf(path));
  }
  return { ...prepared, csv: await rewriteEach(context, prepared.csv, ({ rewriteReason }) => rewriteReason) };
}

async function classify(context: ReadContext, opened: OpenedFile): Promise<ClassifiedFile> {
  if (!('start' in opened)) return { kind: opened.format, file: opened.input };
  if (opened.format === 'json' || opened.format === 'ndjson') {
    const file = await openJson(opened);
    return file ? { kind: 'json', file } : { kind: 'empty' };
  }
  const file = await openCsv(context, opened);
  return file ? { kind: 'csv', file } : { kind: 'empty' };
}

/** Rewrites the files for which `reasonOf` returns a reason. */
export async function rewriteEach<File extends CsvFile>(
  context: ReadContext,
  files: readonly File[],
  reasonOf: (file: File) => string | undefined,
): Promise<CsvFile[]> {
  const fetched: File[] = [];
  for (const file of files)
    fetched.push(reasonOf(file) ? { ...file, input: await withLocalCopy(context, file.input) } : file);
  return mapFiles(context, fetched, async (file) => {
    const rewriteReason = reasonOf(file);
    return rewriteReason ? rewriteCsv(context, file, rewriteReason) : file;
  });
}
