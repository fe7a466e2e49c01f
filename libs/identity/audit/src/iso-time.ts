const FRACTIONS = Array.from({ length: 1000 }, (_, ms) => `${String(ms).padStart(3, '0')}Z`);

let lastSecond = NaN;
let lastPrefix = '';

/** `new Date(time).toISOString()`, which is slow, with the date and clock formatted only once per second. */
export function isoTime(time: number): string {
  const wholeMs = Math.trunc(time);
  const second = Math.floor(wholeMs / 1000);
  if (second !== lastSecond) {
    lastPrefix = new Date(second * 1000).toISOString().slice(0, -'000Z'.length);
    lastSecond = second;
  }
  return lastPrefix + FRACTIONS[wholeMs - second * 1000]!;
}
