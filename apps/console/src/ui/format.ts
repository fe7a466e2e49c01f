const COUNT = new Intl.NumberFormat('en');
const ROUGH = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const RELATIVE = new Intl.RelativeTimeFormat('en');
const BYTE_UNITS = ['B', 'kB', 'MB', 'GB', 'TB'];
const TIME_UNITS = [
  ['year', 31_536_000],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
  ['second', 1],
] as const;

export function formatCount(count: number): string {
  return COUNT.format(count);
}

export function counted(count: number, noun: string, plural: string = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : plural}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), BYTE_UNITS.length - 1);
  return `${ROUGH.format(bytes / 1000 ** power)} ${BYTE_UNITS[power]}`;
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${ROUGH.format(ms < 10 ? ms : Math.round(ms))} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  return `${Math.floor(ms / 60_000)} min ${Math.floor(ms / 1000) % 60} s`;
}

export function formatRelative(time: Date, now: number): string {
  const seconds = (time.getTime() - now) / 1000;
  const [unit, length] = TIME_UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? [];
  return unit
    ? RELATIVE.format(unit === 'second' ? Math.trunc(seconds) : Math.round(seconds / length), unit)
    : 'just now';
}

/** Formats in the browser's time zone. The Swedish locale writes dates as ISO 8601 does. */
export function formatTime(time: Date): string {
  return time.toLocaleString('sv');
}
