import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { type FileFormat, type ReadOptions, tryFiles } from '#data/readers';
import { csvEncoder, encodeAll, jsonEncoder, ndjsonEncoder } from '#engine/columnar';
import { Engine, type SystemConnection } from '#engine/duckdb';
import { createLogger, DomainError } from '#platform/common';
import type { Settings } from '#platform/config';

export { DomainError } from '#platform/common';
export { FILE_FORMATS, readOptions } from '#data/readers';

const ENCODERS = { csv: csvEncoder, json: jsonEncoder, ndjson: ndjsonEncoder } as const;

export interface PreviewRequest {
  /** Paths or URLs. */
  readonly files: readonly string[];
  readonly format: FileFormat | undefined;
  readonly options: ReadOptions;
  readonly rowsMax: number;
  readonly output: keyof typeof ENCODERS;
}

export interface FilePreview {
  /** The first rows, as `POST /api/query` would send them. */
  readonly bytes: AsyncIterable<Uint8Array>;
  readonly rowCount: number;
  readonly guesses: readonly string[];
}

/** Reads the files with a DuckDB of its own, and lends `show` the outcome. */
export async function previewFiles(
  settings: Settings,
  request: PreviewRequest,
  signal: AbortSignal,
  show: (preview: FilePreview) => Promise<void>,
): Promise<void> {
  const dataDir = await mkdtemp(join(tmpdir(), 'perigee-preview-'));
  try {
    const engine = await openEngine({ ...settings, dataDir, database: undefined, readonly: false });
    await engine
      .withSystemConnection(signal, (bench) => load(bench, request, engine.spillFolder, show))
      .finally(() => engine.close());
  } finally {
    await rm(dataDir, { recursive: true, force: true });
  }
}

/** The engine wants a server's pool of threads. One statement at a time does with the few that this process has. */
function openEngine(settings: Settings): Promise<Engine> {
  process.env.UV_THREADPOOL_SIZE = '17';
  return Engine.open({ ...settings, maxConcurrentQueries: 1 }, createLogger('none'));
}

async function load(
  bench: SystemConnection,
  { files: given, format, options, rowsMax, output }: PreviewRequest,
  scratchFolder: string,
  show: (preview: FilePreview) => Promise<void>,
): Promise<void> {
  const files: string[] = [];
  for (const file of given) files.push(await reach(bench, file));
  const { rowCount, guesses } = await tryFiles(bench, { files, format, options, scratchFolder }, (query) =>
    bench.run(`CREATE TABLE preview AS FROM (${query}) LIMIT ${rowsMax}`),
  );
  await bench.lend('FROM preview', (result) =>
    show({ bytes: encodeAll(ENCODERS[output](result.fields), result.batches()), rowCount, guesses }),
  );
}

/** The absolute path, or the URL once DuckDB can read it. */
async function reach(bench: SystemConnection, file: string): Promise<string> {
  const scheme = /^([a-z][a-z\d]+):\/\//i.exec(file)?.[1];
  if (scheme === undefined) return localPath(file);
  if (!/^https?$/i.test(scheme))
    throw new DomainError(
      'invalid_request',
      `A preview reads local files and HTTP(S), not ${scheme}. Give a copy, or a signed URL.`,
    );
  await bench.needExtension('httpfs');
  return file;
}

/** Files are read more than once, which a pipe does not allow. */
async function localPath(file: string): Promise<string> {
  const stats = await stat(file).catch(() => undefined);
  if (stats && !stats.isFile())
    throw new DomainError(
      'invalid_request',
      stats.isDirectory()
        ? `${file} is a folder. Name its files, as in ${join(file, '*.csv')}.`
        : `${file} is a pipe or a device. Save its content to a file.`,
    );
  return resolve(file);
}
