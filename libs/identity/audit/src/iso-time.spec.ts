import { expect, it } from 'vitest';
import { isoTime } from './iso-time.js';

it('formats every time as toISOString does, since the text is part of the hash', () => {
  const start = Date.UTC(2026, 11, 31, 23, 59, 58);
  const times = Array.from({ length: 600 }, (_, at) => start + at * 7.25);
  for (const time of [...times, ...times.toReversed(), 0, 999, 1000, -1, -1000.5])
    expect(isoTime(time)).toBe(new Date(time).toISOString());
});
