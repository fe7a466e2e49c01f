import { expect, it } from 'vitest';
import { recordsEncoder } from './records.js';

it('writes a date as its milliseconds, on both sides of each shortcut', () => {
  const days = [0, 1, 19_000, 1_999_999, 2_000_000, 2_000_001, 10 ** 8, 10 ** 8 + 1].flatMap((count) => [
    count,
    -count,
  ]);
  const column = { length: days.length, nullCount: 0, data: new Uint8Array(Int32Array.from(days).buffer) };
  const written = recordsEncoder([{ name: 'd', type: { id: 'DATE' } }]).encode({
    rowCount: days.length,
    columns: [column],
  });
  expect(Buffer.from(written).toString()).toBe(
    days.map((count) => `{"d":${BigInt(count) * 86_400_000n}}`).join(),
  );
});
