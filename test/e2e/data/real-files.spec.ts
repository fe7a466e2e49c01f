import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { arrowColumn, bindingValue } from '../../support/arrow-values.js';
import { newFile, VEGA } from '../../support/folders.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { perigee } from '../../support/processes.js';
import { frame } from '../../support/resp-client.js';
import { startSharedServer, type TestServer } from '../../support/server.js';

let server: TestServer;
let plain: Awaited<ReturnType<typeof plainDuckDb>>;
beforeAll(async () => void ([server, plain] = [await startSharedServer(), await plainDuckDb()]));
afterAll(() => server.stop().then(() => plain.close()));

describe.each([
  ['airports.csv', ''],
  ['seattle-weather.csv', ''],
  ['birdstrikes.csv', ''],
  ['movies.json', ''],
  ['penguins.json', ''],
  ['flights-3m.parquet', 'LIMIT 30_000'],
])('%s', (file, limit) => {
  const table = file.replaceAll(/\W/g, '_');
  const sql = `FROM ${table}`;
  let types: Record<string, string>;

  beforeAll(async () => {
    const load = `CREATE TABLE ${table} AS FROM '${join(VEGA, file)}' ${limit}`;
    await Promise.all([server.rows(load), plain.rows(load)]);
    types = Object.fromEntries((await plain.rows(`DESCRIBE ${table}`)).map(([name, type]) => [name, type]));
  });

  /** DuckDB reads our output, and compares it with its own table row by row. */
  async function differences(readBack: string) {
    const numbered = (source: string) =>
      `(SELECT row_number() OVER (), COLUMNS(*)::VARCHAR FROM (${source}))`;
    const [ours, theirs] = [numbered(readBack), numbered(sql)];
    return plain.rows(`(${ours} EXCEPT ALL ${theirs}) UNION ALL (${theirs} EXCEPT ALL ${ours}) LIMIT 2`);
  }

  function fromJsonRows(body: string, hasMicros: boolean) {
    const cells = Object.values(types).map((type, at) => {
      return type === 'TIMESTAMP' && hasMicros
        ? `make_timestamp((row->>${at})::BIGINT)`
        : `(row->>${at})::${type}`;
    });
    const path = newFile('reply.json', body);
    return `SELECT ${cells.map((cell) => `(${cell})`).join()} FROM (SELECT unnest(content->'$.rows[*]') AS row FROM read_text('${path}'))`;
  }

  it('gives the rows of plain DuckDB over RESP', async () => {
    const ours = await (await server.resp()).send(frame(`q:${sql}`)).reply();
    const theirs = await plain.connection.runAndReadAll(sql);
    expect(ours.numRows).toBeGreaterThan(300);
    expect(ours.schema.names).toEqual(theirs.columnNames());
    for (const [at, values] of theirs.getColumns().entries()) {
      expect(arrowColumn(ours, at)).toEqual(
        values.map((value) => bindingValue(value, theirs.columnType(at))),
      );
    }
  });

  it('gives them over /api/query', async () => {
    expect(await differences(fromJsonRows(await (await server.query(sql)).text(), false))).toEqual([]);
  });

  it('gives them over /api/1/exec', async () => {
    expect(
      await differences(fromJsonRows(await (await server.post('/api/1/exec', { sql })).text(), true)),
    ).toEqual([]);
  });

  it('gives them through the CLI, as CSV and as Parquet', async () => {
    const saved = async (format: string) =>
      newFile(
        `out.${format}`,
        (await perigee(['query', sql, '--format', format, '--data-dir', server.settings.dataDir])).bytes,
      );
    const columns = Object.entries(types).map(([name, type]) => `'${name}': '${type}'`);
    expect(
      await differences(
        `FROM read_csv('${await saved('csv')}', header = true, columns = {${columns.join()}})`,
      ),
    ).toEqual([]);
    expect(await differences(`FROM '${await saved('parquet')}'`)).toEqual([]);
  });
});
