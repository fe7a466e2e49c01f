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

/** Reads the files with a temporary DuckDB. The preview that `show` gets is valid only until `show` resolves. */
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
      .withSystemConnection(signal, (connection) => load(connection, request, engine.spillFolder, show))
      .finally(() => engine.close());
  } finally {
    await rm(dataDir, { recursive: true, force: true });
  }
}

/**
 * The engine checks that libuv's thread pool is large enough for a server. A preview runs one statement at a time,
 * so the default pool is enough, and the variable only satisfies that check.
 */
function openEngine(settings: Settings): Promise<Engine> {
  process.env.UV_THREADPOOL_SIZE = '17';
  return Engine.open({ ...settings, maxConcurrentQueries: 1 }, createLogger('none'));
}

async function load(
  connection: SystemConnection,
  { files: given, format, options, rowsMax, output }: PreviewRequest,
  scratchFolder: string,
  show: (preview: FilePreview) => Promise<void>,
): Promise<void> {
  const files: string[] = [];
  for (const file of given) files.push(await resolveInput(connection, file));
  const { rowCount, guesses } = await tryFiles(
    connection,
    { files, format, options, scratchFolder },
    (query) => connection.run(`CREATE TABLE preview AS FROM (${query}) LIMIT ${rowsMax}`),
  );
  await connection.lend('FROM preview', (result) =>
    show({ bytes: encodeAll(ENCODERS[output](result.fields), result.batches()), rowCount, guesses }),
  );
}

/** Returns a local file's absolute path. For a URL it loads the extension that reads it, and returns the URL. */
async function resolveInput(connection: SystemConnection, file: string): Promise<string> {
  const scheme = /^([a-z][a-z\d]+):\/\//i.exec(file)?.[1];
  if (scheme === undefined) return localPath(file);
  if (!/^https?$/i.test(scheme))
    throw new DomainError(
      'invalid_request',
      `A preview reads local files and HTTP(S), not ${scheme}. Give a copy, or a signed URL.`,
    );
  await connection.needExtension('httpfs');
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
