import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { VEGA } from '../../support/folders.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { addSource } from '../../support/sources.js';

/** Where the files that are one object have their tables. The others of that kind are maps in TopoJSON. */
const LISTS = {
  'annual-precip.json': ['values'],
  'earthquakes.json': ['features'],
  'miserables.json': ['nodes', 'links'],
  'volcano.json': ['values'],
};

/** Each table of a file with its number of rows, counted without DuckDB or our readers. */
function tablesOf(file: string): { rows: number; records?: string }[] {
  if (file === 'flights-3m.parquet') return [{ rows: 3_000_000 }];
  const text = readFileSync(join(VEGA, file), 'utf8');
  if (extname(file) !== '.json')
    return [
      {
        rows:
          text
            .replace(/"[^"]*"/g, 'x')
            .split(/[\r\n]+/)
            .filter(Boolean).length - 1,
      },
    ];
  const value = JSON.parse(text);
  if (Array.isArray(value)) return [{ rows: value.length }];
  if (value.type === 'Topology') return [];
  return LISTS[file].map((key) => ({
    rows: value[key].length,
    records: file === 'earthquakes.json' ? undefined : key,
  }));
}

const TABLES = readdirSync(VEGA)
  .filter((file) => !['.png', '.arrow'].includes(extname(file)))
  .flatMap((file) => tablesOf(file).map((table) => ({ file, ...table })));

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

it('finds the tables', () => {
  expect(TABLES.length).toBeGreaterThan(60);
});

it.concurrent.each(TABLES)('loads the $rows rows of $file', async ({ file, rows, records }) => {
  const source = await addSource(server, { uri: join(VEGA, file), options: { records } });
  expect(await source.view()).toMatchObject({ state: 'ready', rows });
  expect(await server.rows(`SELECT count(*) FROM ${source.name}`)).toEqual([[rows]]);
});

it('keeps leading zeros, titles that are numbers and the days of dates', async () => {
  const valuesOf = async (file: string, sql: string) =>
    server.rows(`FROM ${(await addSource(server, { uri: join(VEGA, file) })).name} ${sql}`);
  expect(await valuesOf('zipcodes.csv', 'SELECT min(zip_code)')).toEqual([['00501']]);
  expect(await valuesOf('movies.json', `SELECT Title, "Release Date" WHERE Title = '300'`)).toEqual([
    ['300', '2007-03-09'],
  ]);
});
