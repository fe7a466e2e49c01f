// The plan of a failed write still holds its open file. Destroying it sends the rest of that file to its store, and
// waits for the answer. The binding destroys a prepared statement on the event loop, so a store that hangs would stop
// the whole server. A plan that DuckDB makes for one run is destroyed on that run's thread.
import duckdb, { type PreparedStatement, type Result, type Value } from '@duckdb/node-bindings';
import { fromLogicalType, typeName } from '#engine/columnar';
import { TokenReader } from '#engine/sql';
import type { NativeConnection } from '../native-connection.js';
import { bindParameters, type Parameters, type Placeholder, readPlaceholders } from '../parameters.js';

/** Runs `text` to its end on a plan made for this one run. `prepared` is the same text, and only supplies the parameters' types. */
export async function executeOnFreshPlan(
  native: NativeConnection,
  text: string,
  prepared: PreparedStatement,
  parameters: Parameters,
  signal: AbortSignal,
): Promise<Result> {
  const values = bindParameters(prepared, parameters);
  if (values.length === 0) return native.query(text, signal);

  const uninferred = haveInferredTypes(readPlaceholders(prepared), values)
    ? withUninferredType(text)
    : undefined;
  if (uninferred === undefined) return native.call(() => duckdb.execute_prepared(prepared), signal);
  const again = await native.call((handle) => duckdb.prepare(handle, uninferred), signal);
  try {
    for (const [at, value] of values.entries()) duckdb.bind_value(again, at + 1, value);
    return await native.call(() => duckdb.execute_prepared(again), signal);
  } finally {
    duckdb.destroy_prepare_sync(again);
  }
}

/** DuckDB reuses the prepared plan only if the values have the types that it inferred. Otherwise it plans the run afresh. */
function haveInferredTypes(placeholders: readonly Placeholder[], values: readonly Value[]): boolean {
  const typeAt = (at: number): string => typeName(fromLogicalType(duckdb.get_value_type(values[at]!)));
  return placeholders.every(({ type }, at) => type && typeName(type) === typeAt(at));
}

/**
 * Forces a fresh plan by writing one placeholder as `[?][1]`, which has the same value but no inferred type. Only a whole item of
 * an INSERT's VALUES will do: elsewhere an expression may name a column, or have to match its GROUP BY.
 */
function withUninferredType(text: string): string | undefined {
  const reader = new TokenReader(text);
  if (!reader.seek('INSERT') || !reader.seek('VALUES')) return undefined;
  for (let before = '', token; (token = reader.next()); before = token.text) {
    const { kind, text: name, depth, end } = token;
    if (depth === 0 && kind !== 'mark') return undefined;
    const isPlaceholder = kind === 'mark' ? name === '?' : kind === 'word' && name.startsWith('$');
    const isItem = depth === 1 && ['(', ','].includes(before) && [',', ')'].includes(reader.keyword() ?? '');
    if (isPlaceholder && isItem) return `${text.slice(0, end - name.length)}[${name}][1]${text.slice(end)}`;
  }
  return undefined;
}
