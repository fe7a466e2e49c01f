import duckdb, { type Connection } from '@duckdb/node-bindings';

let scratch: Connection | undefined;
let trimming: Promise<void> | undefined;

/** Gives malloc's free pages back to the system. Callers that overlap share one trim, as they do its connection. */
export function trimHeap(): Promise<void> {
  return (trimming ??= setScratchLimit().finally(() => (trimming = undefined)));
}

/**
 * Node cannot call `malloc_trim`, but DuckDB does whenever its memory limit is set. An empty database serves
 * for that, since the real one's settings are the user's and may be locked.
 */
async function setScratchLimit(): Promise<void> {
  if (!scratch) {
    const config = duckdb.create_config();
    duckdb.set_config(config, 'threads', '1');
    scratch = await duckdb.connect(await duckdb.open(undefined, config));
  }
  await duckdb.query(scratch, "SET memory_limit = '16MB'");
}
