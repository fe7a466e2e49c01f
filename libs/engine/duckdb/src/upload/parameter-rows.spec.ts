import { Field, Int32, List, Null } from 'apache-arrow';
import { afterAll, expect, it } from 'vitest';
import { batchOf, int32s, NONE, schemaOf } from '../../../../../test/interop/upload/crafted.js';
import { rowsOf, uploadDatabase } from '../../../../../test/interop/upload/harness.js';

const db = await uploadDatabase();
afterAll(() => db.close());

it('binds the extremes and the NULL of every type with their own type', async () => {
  const textual = 'bignum, time_tz, uuid, bit, small_enum, medium_enum, large_enum, geometry, varchar';
  const table = `(SELECT * EXCLUDE (hugeint, uhugeint, "union", ${textual}) FROM test_all_types())`;
  const rows = await rowsOf(await db.exported(`FROM ${table}`));
  const bound = [];
  for (const value of rows.flat()) bound.push(await db.bound(value));
  const expected = await db.rows(`SELECT [typeof(COLUMNS(*)), COLUMNS(*)::VARCHAR] FROM ${table}`);
  expect(bound).toEqual(expected.flat());
});

it('leaves strings plain, and takes no notice of names', async () => {
  const messages = await db.exported(
    "SELECT 'é' || chr(0) AS a, NULL::TEXT AS a, true AS a, 0.5::DOUBLE AS a",
  );
  expect(await rowsOf(messages)).toEqual([['é\0', null, true, 0.5]]);
});

it('gives the rows of every batch in order', async () => {
  const rows = await rowsOf(await db.exported('SELECT range::TEXT FROM range(5000)'));
  expect(rows.flat()).toEqual(Array.from({ length: 5000 }, (_, at) => String(at)));
});

it('gives no rows for an upload without messages, columns or rows', async () => {
  expect(await rowsOf([])).toEqual([]);
  expect(await rowsOf([{ metadata: NONE, body: NONE }, schemaOf([])])).toEqual([]);
  expect(await rowsOf([schemaOf(new Int32()), batchOf([[0]], [NONE, NONE])])).toEqual([]);
});

it('refuses a malformed upload, and a row of too many values', async () => {
  const short = [schemaOf(new Int32()), batchOf([[2]], [NONE, int32s(1)])];
  const list = schemaOf(new List(new Field('item', new Null())));
  const long = [list, batchOf([[1], [300_000]], [NONE, int32s(0, 300_000)])];
  await expect(rowsOf(short)).rejects.toMatchObject({ code: 'invalid_request' });
  await expect(rowsOf(long)).rejects.toThrow('more than 250,000 values');
});
