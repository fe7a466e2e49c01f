import type { SystemConnection } from '#engine/duckdb';
import type { Layout } from './csv/layout.js';
import type { Scratch } from './files/scratch.js';
import type { Guesses } from './guesses.js';
import type { ReadOptions } from './options.js';

/** Files that Node works on at once. Each holds one of libuv's threads now and then. */
const FILES_AT_ONCE = 8;

/** What every step of one `readFiles` needs. */
export interface Job {
  readonly bench: SystemConnection;
  readonly options: ReadOptions;
  readonly isInPlace: boolean;
  readonly scratch: Scratch;
  readonly guesses: Guesses;
  /** The layouts of CSV seen so far, by their JSON. */
  readonly layouts: Map<string, Layout>;
}

/** Keeps the order. It fails only once nothing runs, so that the scratch folder can be removed. */
export async function mapFiles<In, Out>(
  { bench }: Job,
  files: readonly In[],
  work: (file: In) => Promise<Out>,
): Promise<Out[]> {
  const outcomes: Out[] = [];
  const failures: { at: number; error: unknown }[] = [];
  let next = 0;
  const takeTurns = async (): Promise<void> => {
    while (next < files.length && failures.length === 0 && !bench.signal.aborted) {
      const at = next++;
      try {
        outcomes[at] = await work(files[at]!);
      } catch (error) {
        failures.push({ at, error });
      }
    }
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, takeTurns));
  bench.signal.throwIfAborted();
  if (failures.length > 0) throw failures.sort((one, other) => one.at - other.at)[0]!.error;
  return outcomes;
}
