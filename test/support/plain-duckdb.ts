import { DuckDBInstance } from '@duckdb/node-api';

/** DuckDB with nothing of ours in between: the reference that results are held against. */
export async function plainDuckDb(path = ':memory:') {
  const instance = await DuckDBInstance.create(path, { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  await connection.run("SET TimeZone = 'UTC'");
  return {
    connection,
    rows: async (sql: string) => (await connection.runAndReadAll(sql)).getRowsJson(),
    close() {
      connection.closeSync();
      instance.closeSync();
    },
  };
}
