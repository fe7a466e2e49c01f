import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import duckdb from '@duckdb/node-bindings';
import { quoteIdentifier, quoteString } from '#engine/columnar';
import { messageOf } from '#platform/common';
import type { NativeConnection } from './native-connection.js';

/** Extensions that others depend on. DuckDB would load them itself, but only from its own folder layout. */
const NEEDS: ReadonlyMap<string, string> = new Map([
  ['iceberg', 'avro'],
  ['aws', 'httpfs'],
]);

/** Loads `name` or `name@repository`, and installs it only if it is missing. */
export async function loadExtension(
  connection: NativeConnection,
  request: string,
  folder: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const [name, repository] = request.split('@') as [string, string?];
  const needed = NEEDS.get(name);
  if (needed !== undefined) await loadExtension(connection, needed, folder, signal);
  const file = folder === undefined ? undefined : findFile(resolve(folder), name);
  const load = `LOAD ${file === undefined ? quoteIdentifier(name) : quoteString(file)}`;
  try {
    if (file === undefined) {
      if (await connection.succeeds(load)) return;
      const from = repository === undefined ? '' : ` FROM ${quoteIdentifier(repository)}`;
      await connection.query(`INSTALL ${quoteIdentifier(name)}${from}`, signal);
    }
    await connection.query(load, signal);
  } catch (error) {
    const version = duckdb.library_version().slice(1);
    throw new Error(
      `${messageOf(error).trim()}\nWithout a network, put ${name}.duckdb_extension for DuckDB ${version} in a folder and ` +
        `give --extension-dir. \`pip install --target DIR duckdb-extension-${name}==${version}\` fetches it from PyPI.`,
      { cause: error },
    );
  }
}

/** DuckDB itself looks only in `<folder>/<version>/<platform>`. These are a plain folder, and pip's `--target`. */
function findFile(folder: string, name: string): string | undefined {
  const file = `${name}.duckdb_extension`;
  return [
    join(folder, file),
    join(folder, `duckdb_extension_${name}`, 'extensions', duckdb.library_version(), file),
  ].find((path) => existsSync(path));
}
