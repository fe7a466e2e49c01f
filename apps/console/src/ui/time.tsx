import { type ReactNode, useEffect, useState } from 'react';
import { formatRelative, formatTime } from './format.js';

const TICK_MS = 10_000;

/** Renders again every so often, and gives the time. */
export function useNow(everyMs: number): number {
  const [, setTicks] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTicks((ticks) => ticks + 1), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return Date.now();
}

export function Ago({ time, otherwise = 'never' }: { time: string | null; otherwise?: string }): ReactNode {
  const now = useNow(TICK_MS);
  if (time === null) return <span className="faint">{otherwise}</span>;
  return (
    <time dateTime={time} title={formatTime(new Date(time))}>
      {formatRelative(new Date(time), now)}
    </time>
  );
}
