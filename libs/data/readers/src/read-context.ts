import type { SystemConnection } from '#engine/duckdb';
import type { Layout } from './csv/layout.js';
import type { Scratch } from './files/scratch.js';
import type { Guesses } from './guesses.js';
import type { ReadOptions } from './options.js';

/** How many files Node processes at once. Each one intermittently occupies a libuv thread. */
const FILES_AT_ONCE = 8;

/** The state that all steps of one `readFiles` call share. */
export interface ReadContext {
  readonly connection: SystemConnection;
  readonly options: ReadOptions;
  readonly isInPlace: boolean;
  readonly scratch: Scratch;
  readonly guesses: Guesses;
  /** The CSV layouts seen so far, keyed by their JSON. */
  readonly layouts: Map<string, Layout>;
}

/**
 * A concurrent `map` that keeps the order. It throws only after all work has stopped, so that the scratch
 * folder can be removed.
 */
export async function mapFiles<In, Out>(
  { connection }: ReadContext,
  files: readonly In[],
  work: (file: In) => Promise<Out>,
): Promise<Out[]> {
  const outcomes: Out[] = [];
  const failures: { at: number; error: unknown }[] = [];
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < files.length && failures.length === 0 && !connection.signal.aborted) {
      const at = next++;
      try {
        outcomes[at] = await work(files[at]!);
      } catch (error) {
        failures.push({ at, error });
      }
    }
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, worker));
  connection.signal.throwIfAborted();
  if (failures.length > 0) throw failures.sort((one, other) => one.at - other.at)[0]!.error;
  return outcomes;
}
