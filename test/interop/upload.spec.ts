import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { newFolder, ROOT } from '../support/folders.js';
import { PYTHON } from '../tools/install.js';
import { corrupted, messagesOf, rowsOf, uploadDatabase } from './upload/harness.js';

const folder = newFolder();
execFileSync(PYTHON, ['-B', join(ROOT, 'test/interop/upload/write_cases.py'), folder]);
const cases = JSON.parse(readFileSync(join(folder, 'cases.json'), 'utf8'));
const messages = (name: string) => messagesOf(readFileSync(join(folder, `${name}.arrows`)));

const db = await uploadDatabase();
afterAll(() => db.close());
await db.rows(`ATTACH '${join(folder, 'reference.duckdb')}' (READ_ONLY)`);

describe('what pyarrow, pandas and Polars write', () => {
  it.each<string>(cases.imported)("loads %s as DuckDB's own import does", async (name) => {
    await db.load(messages(name));
    expect(await db.differences(`reference."${name}"`)).toEqual([]);
  });

  it.each<{ name: string; type: string; texts: string[] }>(cases.spelled)(
    'loads $name as $type',
    async ({ name, type, texts }) => {
      await db.load(messages(name));
      expect(await db.rows('SELECT typeof(v), v::VARCHAR FROM up')).toEqual(
        texts.map((text) => [type, text]),
      );
    },
  );

  it.each<{ name: string; code: string; message: string }>(cases.refused)(
    'refuses $name',
    async ({ name, code, message }) => {
      await expect(db.load(messages(name))).rejects.toMatchObject({
        code,
        message: expect.stringContaining(message),
      });
    },
  );

  it.each<string>(cases.imported.filter((name) => !/embeddings|pandas|polars/.test(name)))(
    'binds the first rows of %s to the values that it loads',
    async (name) => {
      const expected = await db.rows(`SELECT v::VARCHAR FROM reference."${name}" LIMIT 12`);
      const texts = [];
      for (const [value] of (await rowsOf(messages(name))).slice(0, 12))
        texts.push([(await db.bound(value))[1]]);
      expect(texts).toEqual(expected);
    },
  );

  it('refuses or loads every corruption of the layouts that our own encoder lacks', async () => {
    const names = cases.imported.filter((name) => /view|delta|nested|run|union|polars/.test(name));
    const damaged = fc.oneof(...names.map((name) => corrupted(messages(name))));
    const options = { seed: 3, numRuns: 1000, endOnFailure: true };
    await expect(fc.assert(fc.asyncProperty(damaged, db.survives), options)).resolves.toBeUndefined();
  });
});
