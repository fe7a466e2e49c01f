import { useEffect, useState } from 'react';
import { Pace } from '../result/pace.js';

export interface Computed<Value> {
  readonly value?: Value;
  readonly error?: Error;
}

/** Runs long work between frames. It starts again when `work` changes, and may show a part of its outcome early. */
export function useComputed<Value>(
  work: (pace: Pace, show: (value: Value) => void) => Promise<Value>,
): Computed<Value> {
  const [outcome, setOutcome] = useState<Computed<Value> & { work?: unknown }>({});
  useEffect(() => {
    const stopper = new AbortController();
    const keep = (computed: Computed<Value>): void => {
      if (!stopper.signal.aborted) setOutcome({ ...computed, work });
    };
    const show = (value: Value): void => keep({ value });
    work(new Pace(stopper.signal), show).then(show, (error: Error) => keep({ error }));
    return () => stopper.abort();
  }, [work]);
  return outcome.work === work ? outcome : {};
}
