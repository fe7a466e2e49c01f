import fc from 'fast-check';
import { expect, it } from 'vitest';
import { textColumn } from '../text-column.js';
import { JsonEscaping } from './json-strings.js';
import { PackedText, TextBuffer } from './text-buffer.js';

/** It starts without room, so that every write meets the end of its memory. */
function written(write: (out: TextBuffer) => void) {
  const out = new TextBuffer(0);
  write(out);
  return out.finish().toString();
}

const anyText = fc.string({ unit: 'binary', maxLength: 90 });

it('writes a number as padStart does, on both sides of each power of ten', () => {
  const values = Array.from({ length: 16 }, (_, power) => [10 ** power - 1, 10 ** power, 10 ** power + 7]);
  for (const value of [...values.flat(), 2 ** 31 - 1, 2 ** 31, 1_234_567_890_123, Number.MAX_SAFE_INTEGER])
    for (let width = 1; width <= 18; width++)
      expect(written((out) => out.digits(value, width))).toBe(String(value).padStart(width, '0'));
});

it('writes phrases byte for byte', () => {
  const property = fc.property(fc.array(anyText), (texts) => {
    expect(written((out) => texts.forEach((text) => out.packed(new PackedText(text))))).toBe(texts.join(''));
  });
  fc.assert(property, { seed: 1 });
});

function writtenColumn(texts: string[]) {
  const write = JsonEscaping.PLAIN.stringWriter(textColumn(texts));
  return written((out) => texts.forEach((_, row) => write(out, row)));
}

const stringified = (texts: string[]) => texts.map((text) => JSON.stringify(text)).join('');

it('writes a column of strings as JSON.stringify does', () => {
  const property = fc.property(fc.array(anyText), (texts) => {
    expect(writtenColumn(texts)).toBe(stringified(texts));
  });
  fc.assert(property, { seed: 1 });
});

it('finds the one character to escape wherever it stands in a column', () => {
  for (const filler of ['a', 'é', '\x7F'])
    for (let code = 0; code < 0x80; code++)
      for (let at = 0; at < 9; at++) {
        const texts = [filler.repeat(at) + String.fromCharCode(code), filler.repeat(8 - at)];
        expect(writtenColumn(texts)).toBe(stringified(texts));
      }
});
