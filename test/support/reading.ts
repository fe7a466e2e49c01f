import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { readFiles, type ReadOptions, readOptions, type ReadRequest } from '#data/readers';
import { quoteString } from '#engine/columnar';
import { Engine } from '#engine/duckdb';
import { createLogger, NEVER } from '#platform/common';
import { loadSettings } from '#platform/config';
import { newFolder } from './folders.js';

export type Content = string | Uint8Array;

export let engine: Engine;

/** Gives the calling file an engine of its own, which the helpers below use. */
export function useEngine() {
  beforeAll(async () => {
    const { settings } = loadSettings(
      [`--data-dir=${newFolder()}`, `--extension-repository=${newFolder()}`],
      [],
    );
    engine = await Engine.open(settings, createLogger('none'));
  });
  afterAll(() => engine.close());
}

const sql = (text: string) =>
  engine.withSystemConnection(NEVER, (connection) => connection.rows<Record<string, unknown>>(text));

export function write(contents: Record<string, Content>) {
  const folder = newFolder();
  return Object.entries(contents).map(([name, content]) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  });
}

/** Loads the files as `t`. Values come as DuckDB's text, and only those of the last 20 rows. */
export function load(files: string[], options: ReadOptions = {}, request: Partial<ReadRequest> = {}) {
  const scratchFolder = newFolder();
  return engine.withSystemConnection(NEVER, async (connection) => {
    let attempts = 0;
    const kind = request.isInPlace ? 'VIEW' : 'TABLE';
    await connection.run("SET TimeZone = 'UTC'");
    try {
      const { guesses } = await readFiles(
        connection,
        { files, options: readOptions.parse(options), isInPlace: false, scratchFolder, ...request },
        (query) => (attempts++, connection.run(`CREATE TEMP ${kind} t AS ${query}`)),
      );
      const described = await connection.rows<Record<string, string>>('DESCRIBE t');
      const [{ count }] = await connection.rows<{ count: number }>('SELECT count(*) AS count FROM t');
      const rows = await connection.rows<object>(
        `SELECT list_value(*COLUMNS(*)) AS r FROM (SELECT COLUMNS(*)::VARCHAR FROM t) OFFSET ${Math.max(count - 20, 0)}`,
      );
      return {
        columns: described.map((column) => `${column.column_name} ${column.column_type}`).join(', '),
        rows: rows.map((row) => Object.values(row)[0]),
        count,
        guesses: guesses.join('\n'),
        attempts,
      };
    } finally {
      expect(readdirSync(scratchFolder)).toEqual([]);
    }
  });
}

export const read = (content: Content, options?: ReadOptions, name = 'a.csv') =>
  load(write({ [name]: content }), options);
export const refusal = (pattern: RegExp) => ({
  code: 'invalid_request',
  message: expect.stringMatching(pattern),
});
export const lines = (count: number, line: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => `${line(at)}\n`).join('');
export const latin = (text: string) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1');

export async function copied(query: string, parameters: string) {
  const path = join(newFolder(), 'out');
  await sql(`COPY (${query}) TO ${quoteString(path)} (${parameters})`);
  return readFileSync(path);
}

export const CLEAN =
  'id,name,amount,day,zip\n1,Zoë €,1234.5,2024-01-31,01234\n2,"Smith, J",-0.25,2024-02-03,99999\n';
export const SEMICOLONS =
  'id;name;amount;day;zip\n1;Zoë €;1.234,5;31.01.2024;01234\n2;Smith, J;-0,25;03.02.2024;99999\n';
export const TABLE = {
  columns: 'id BIGINT, name VARCHAR, amount DOUBLE, day DATE, zip VARCHAR',
  rows: [
    ['1', 'Zoë €', '1234.5', '2024-01-31', '01234'],
    ['2', 'Smith, J', '-0.25', '2024-02-03', '99999'],
  ],
};
