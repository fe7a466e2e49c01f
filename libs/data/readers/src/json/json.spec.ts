import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import {
  type Content,
  latin,
  lines,
  read,
  refusal,
  TABLE,
  useEngine,
} from '../../../../../test/support/reading.js';
import type { ReadOptions } from '../index.js';

useEngine();

const json = (content: Content, options?: ReadOptions) => read(content, options, 'a.json');

describe('JSON', () => {
  const records = TABLE.rows.map(([id, name, amount, day, zip]) => ({
    id: Number(id),
    name,
    amount: Number(amount),
    day,
    zip,
  }));
  const ndjson = records.map((record) => `${JSON.stringify(record)}\n`).join('');

  it.each<[string, Content, string?]>([
    ['a list', JSON.stringify(records, null, 2)],
    ['a list with a byte-order mark', `\ufeff${JSON.stringify(records)}`],
    ['a list in UTF-16', Buffer.from(`\ufeff${JSON.stringify(records)}`, 'utf16le')],
    ['a list in Windows-1252', latin(JSON.stringify(records))],
    ['lines, some of them empty', ndjson.replaceAll('\n', '\r\n\r\n'), 'a.JSONL'],
    ['lines in gzip, without a name', gzipSync(ndjson), 'a'],
    ['records one after another', records.map((record) => JSON.stringify(record, null, 2)).join('\n')],
    ['an object around the list', JSON.stringify({ count: 2, result: { items: records } })],
    ['keys in two spellings', ndjson.replace('"id":2', '" ID":2')],
    ['other dates', ndjson.replace('2024-01-31', '31/01/2024').replace('2024-02-03', '03/02/2024')],
  ])('gives the table from %s', async (_, content, name = 'a.json') => {
    expect(await read(content, {}, name)).toMatchObject(TABLE);
  });

  it('sees every record, and keeps strings, order and digits', async () => {
    const usual = lines(25_000, () => '{"b":1,"2024":"12","deep":{"x":[1]},"mixed":1,"big":1,"ids":[1]}');
    const last =
      '{"b":1.5,"2024":"13","deep":{"x":[0.5],"y":"z"},"mixed":"x","big":123456789012345678901234,"ids":[18446744073709551615],"a/b":true}';
    const { columns, rows } = await json(usual + last);
    expect(columns).toBe(
      'b DOUBLE, 2024 VARCHAR, deep STRUCT(x DOUBLE[], y VARCHAR), mixed VARCHAR, big HUGEINT, ids JSON, a/b BOOLEAN',
    );
    expect(rows.at(-1)).toEqual([
      '1.5',
      '13',
      "{'x': [0.5], 'y': z}",
      'x',
      '123456789012345678901234',
      '[18446744073709551615]',
      'true',
    ]);
  });

  it('joins the structures of records, however odd', async () => {
    const records = [
      '{"s":{},"l":[],"m":{"v":1},"__proto__":{"__proto__":1}}',
      '{}',
      'null',
      '{"s":{"a":-1},"l":[{"x":1}],"m":{"v":"x"}}',
      '{"s":{"a":1,"b":null},"l":[{"y":0.5}],"e":{}}',
    ];
    expect(await json(`[${records.join()}]`)).toMatchObject({
      columns:
        's STRUCT(a BIGINT, b VARCHAR), l STRUCT(x BIGINT, y DOUBLE)[], m STRUCT(v JSON), __proto__ STRUCT(__proto__ BIGINT), e JSON',
      count: 5,
    });
  });

  it('refuses deep nesting, but not brackets in a string', async () => {
    await expect(json(`[${'[[],'.repeat(1500)}1${']'.repeat(1501)}`)).rejects.toMatchObject(
      refusal(/1000 levels/),
    );
    expect(await json(`[{"a":["\\"${'['.repeat(2000)}"]}]`)).toMatchObject({ columns: 'a VARCHAR[]' });
  });

  it('keeps apart keys that one record has in two cases', async () => {
    expect(await json('[{"t":1,"T":1e20}]')).toMatchObject({
      columns: 't BIGINT, T_1 DOUBLE',
      rows: [['1', '1e+20']],
    });
  });

  it('takes a single line for a record, whatever it holds', async () => {
    expect(await read('{"id":1,"items":[{"n":1},{"n":2}]}', {}, 'a.ndjson')).toMatchObject({
      columns: 'id BIGINT, items STRUCT(n BIGINT)[]',
      count: 1,
    });
  });

  it('asks which of several lists is meant', async () => {
    const graph = '{"nodes":[{"n":1}],"links":[{"a":1},{"a":2}],"sizes":[4,5]}';
    await expect(json(graph)).rejects.toMatchObject(refusal(/"nodes", "links".* records \(--records\)/));
    await expect(json(graph, { records: 'edges' })).rejects.toMatchObject(refusal(/no list at "edges"/));
    expect(await json(graph, { records: 'links' })).toMatchObject({ columns: 'a BIGINT', count: 2 });
    expect(await json(graph, { records: 'sizes' })).toMatchObject({
      columns: 'value BIGINT',
      rows: [['4'], ['5']],
    });
    expect(await json(graph, { records: '$' })).toMatchObject({ count: 1 });
  });

  it.each([
    ['[{"a":1},{"a":2},\n', /cut short/],
    ['\ufeff{"a":1}\n{"a":2}\n{"a":\n', /Malformed JSON in file "\S+a.json"/],
    ['[{"a":1},\n]', /comma after its last record/],
    ['// mine\n[{"a":1}]', /no comments/],
  ])('refuses %j', async (content, message) => {
    await expect(json(content)).rejects.toMatchObject(refusal(message));
  });
});
