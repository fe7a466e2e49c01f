import { serialize } from 'node:v8';
import { type ArrowMessage, type SqlType, typeName, UploadReader } from '#engine/columnar';
import { DomainError } from '#platform/common';
import {
  parameterRows,
  type Parameters,
  type Placeholder,
  requireParameterCount,
  type SqlValue,
  TypedValue,
} from '#query/pipeline';

export type Row = readonly SqlValue[];

/** A statement runs once for each row of values. One without values still runs. */
export const ONE_RUN: readonly Row[] = [[]];

/** The rows of values in an upload, one for each run. Without columns it means one run, and with columns but no rows, none. */
export async function* runsOf(messages: AsyncIterable<ArrowMessage>): AsyncGenerator<Row> {
  let schema: ArrowMessage | undefined;
  async function* watched(): AsyncGenerator<ArrowMessage> {
    for await (const message of messages) {
      schema ??= message;
      yield message;
    }
  }
  yield* parameterRows(watched());
  const reader = new UploadReader();
  if (schema) reader.read(schema);
  if (!schema || reader.fields.length === 0) yield* ONE_RUN;
}

/** Drivers send their own names and types, so values are bound by position, and DuckDB casts them. */
export function byPosition(row: Row): Parameters {
  return (placeholders) => {
    requireParameterCount(placeholders, row.length);
    return row;
  };
}

/** The part of a request that binds one row. Equal bytes from `serialize` mean equal values. */
export function boundTo(row: Row): { parameters?: Parameters; parametersKey?: string } {
  return row.length === 0
    ? {}
    : { parameters: byPosition(row), parametersKey: `arrow ${serialize(row).toString('base64')}` };
}

export async function* eachByPosition(rows: AsyncIterable<Row> | readonly Row[]): AsyncGenerator<Parameters> {
  for await (const row of rows) yield byPosition(row);
}

/** Whether the values have exactly the types that DuckDB inferred. Others may change the types of the result. */
export function matchesTypes(row: Row, placeholders: readonly Placeholder[]): boolean {
  const typeOf = (value: SqlValue): SqlType | undefined => {
    if (value instanceof TypedValue) return value.type;
    return typeof value === 'string' ? { id: 'VARCHAR' } : undefined;
  };
  return placeholders.every(({ type }, at) => {
    const given = typeOf(row[at] ?? null);
    return type && given && typeName(type) === typeName(given);
  });
}

/** Passes the messages on, and tells `check` how many bytes there have been. */
export async function* counted(
  messages: AsyncIterable<ArrowMessage>,
  check: (bytes: number) => void,
): AsyncGenerator<ArrowMessage> {
  let bytes = 0;
  for await (const message of messages) {
    check((bytes += message.metadata.length + message.body.length));
    yield message;
  }
}

export async function collectRows(rows: AsyncIterable<Row>, valuesMax: number): Promise<Row[]> {
  const all: Row[] = [];
  for await (const row of rows) {
    if (all.push(row) * row.length > valuesMax) {
      throw new DomainError(
        'too_large',
        `A query has more than ${valuesMax} parameter values (--max-params).`,
      );
    }
  }
  return all;
}
