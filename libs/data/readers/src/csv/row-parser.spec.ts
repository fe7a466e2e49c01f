import fc from 'fast-check';
import { expect, it } from 'vitest';
import { RowParser, writeRow } from './row-parser.js';

const text = fc.string({ unit: fc.constantFrom(...Array.from('a ,"\\\r\n')), maxLength: 30 });

function parse(pieces: string[], quoting: 'double' | 'backslash' | 'none' = 'double') {
  const parser = new RowParser({ delimiter: ',', quoting });
  return pieces.flatMap((piece, at) => [...parser.push(piece, at === pieces.length - 1)]);
}

it('finds the same rows wherever the text is cut', () => {
  fc.assert(
    fc.property(
      fc.array(text, { minLength: 1 }),
      fc.constantFrom('double', 'backslash', 'none'),
      (pieces, quoting) => {
        expect(parse(pieces, quoting)).toEqual(parse([pieces.join('')], quoting));
      },
    ),
    { seed: 7, numRuns: 500 },
  );
});

it('reads what it writes', () => {
  fc.assert(
    fc.property(fc.array(fc.array(text, { minLength: 1, maxLength: 4 })), (rows) => {
      expect(parse([rows.map((row) => writeRow(row, ',')).join('')]).map(({ fields }) => fields)).toEqual(
        rows,
      );
    }),
    { seed: 7, numRuns: 200 },
  );
});
