import { describe, expect, it } from 'vitest';
import {
  arrowEncoder,
  csvEncoder,
  encodeAll,
  encodeWhole,
  jsonEncoder,
  ndjsonEncoder,
  recordsEncoder,
  textColumn,
} from './index.js';

const VARCHAR = { id: 'VARCHAR' } as const;
const fields = [{ name: 'word', type: VARCHAR }];
const batchOf = (...words: string[]) => ({ rowCount: words.length, columns: [textColumn(words)] });

describe('encodeWhole', () => {
  const batches = [batchOf('a', 'b'), batchOf('c', 'd'), batchOf('e'.repeat(5000))];

  it.each([arrowEncoder, csvEncoder, jsonEncoder, ndjsonEncoder, recordsEncoder])(
    'gives the bytes that streaming gives, and they outlive the next result: %o',
    async (makeEncoder) => {
      const whole = encodeWhole(makeEncoder(fields), batches);
      encodeWhole(makeEncoder(fields), [batchOf('other')]);
      const pieces = [];
      const stream = (async function* () {
        yield* batches;
      })();
      for await (const piece of encodeAll(makeEncoder(fields), stream)) pieces.push(Buffer.from(piece));
      expect(whole.equals(Buffer.concat(pieces))).toBe(true);
    },
  );
});

it('does not reuse the cached schema of a result with other names or types', () => {
  const schemas = [
    fields,
    [{ name: 'other', type: VARCHAR }],
    [{ name: 'other', type: { id: 'BLOB' } as const }],
    [...fields, ...fields],
    fields,
  ];
  for (const schema of schemas)
    expect(JSON.parse(encodeWhole(jsonEncoder(schema), []).toString()).columns).toEqual(
      schema.map(({ name, type }) => ({ name, type: type.id })),
    );
});
