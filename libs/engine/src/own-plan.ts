// The plan of a failed write still holds its open file. Destroying it sends the rest of that file to its store, and
// waits for the answer. The binding destroys a prepared statement on the event loop, so a silent store would stop
// the whole server. A plan that DuckDB makes for one run is destroyed on that run's thread.
import duckdb, { type PreparedStatement, type Result, type Value } from '@duckdb/node-bindings';
import { fromLogicalType, typeName } from '#columnar';
import { lex } from '#sql-text';
import type { NativeConnection } from './native-connection.js';
import { bindParameters, type Parameters, type Placeholder, readPlaceholders } from './parameters.js';

/** In `x IN $1`, brackets would change the meaning. */
const PLACEHOLDER = /(?<![\w$]|\bIN\s{0,64})(?:\$\w+|\?\d*)/i;

/** Runs `text`, for which `prepared` stands, to its end. It is bound a second time. */
export async function executeOnOwnPlan(
  native: NativeConnection,
  text: string,
  prepared: PreparedStatement,
  parameters: Parameters,
  signal: AbortSignal,
): Promise<Result> {
  const values = bindParameters(prepared, parameters);
  if (values.length === 0) return native.query(text, signal);

  const unsettled = withUnsettledType(text, readPlaceholders(prepared), values);
  if (unsettled === undefined) return native.call(() => duckdb.execute_prepared(prepared), signal);
  const again = await native.call((handle) => duckdb.prepare(handle, unsettled), signal);
  try {
    for (const [at, value] of values.entries()) duckdb.bind_value(again, at + 1, value);
    return await native.call(() => duckdb.execute_prepared(again), signal);
  } finally {
    duckdb.destroy_prepare_sync(again);
  }
}

/**
 * DuckDB plans each run afresh unless every value has the type that it inferred. Where they all do, this hides the
 * first placeholder in a list of one, which has the same value and type but no type to infer.
 */
function withUnsettledType(
  text: string,
  placeholders: readonly Placeholder[],
  values: readonly Value[],
): string | undefined {
  const isSettled = placeholders.every(
    ({ type }, at) =>
      type && typeName(type) === typeName(fromLogicalType(duckdb.get_value_type(values[at]!))),
  );
  if (!isSettled) return undefined;
  for (const { kind, start, end } of lex(text)) {
    const code = kind === 'code' ? text.slice(start, end) : '';
    if (PLACEHOLDER.test(code))
      return text.slice(0, start) + code.replace(PLACEHOLDER, '([$&][1])') + text.slice(end);
  }
  return undefined;
}
