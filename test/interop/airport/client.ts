import { createRequire } from 'node:module';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { newFolder } from '../../support/folders.js';
import { TOOLS } from '../../tools/install.js';

/** A DuckDB with the real extension, for one test. */
export async function airportClient() {
  // Loading the extension would otherwise report to its vendor.
  process.env.QUERY_FARM_TELEMETRY_OPT_OUT = '1';
  const require = createRequire(join(TOOLS, 'airport', 'package.json'));
  const instance = await require('@haybarn/node-api').DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    home_directory: newFolder(),
    extension_directory: newFolder(),
  });
  const connection = await instance.connect();
  onTestFinished(() => {
    connection.closeSync();
    instance.closeSync();
  });
  const rows = async (sql: string): Promise<unknown[][]> =>
    (await connection.runAndReadAll(sql)).getRowsJson();
  await rows('LOAD httpfs; LOAD airport');
  return { rows };
}
