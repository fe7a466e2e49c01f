import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import duckdb from '@duckdb/node-bindings';
import {
  mapLeaves,
  quoteIdentifier,
  quoteString,
  type SqlField,
  type SqlType,
  typeName,
  withDistinctNames,
} from '#engine/columnar';
import { DomainError } from '#platform/common';
import { fromDuckDbError } from './duckdb-errors.js';
import type { NativeConnection } from './native-connection.js';
import type { Result } from './result.js';

/** Appending is synchronous. Small flushes keep the event loop free. */
const CHUNKS_PER_FLUSH = 4;
const READ_BYTES = 2 ** 20;

const TEXT: SqlType = { id: 'VARCHAR' };

/**
 * DuckDB writes Parquet only from a statement and only to a file. The rows go through a temporary table on
 * `scratch`, a connection of their own: the caller's SQL is never pasted into a COPY, and may be any statement.
 */
export async function* toParquet(
  result: Result,
  scratch: NativeConnection,
  folder: string,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const file = join(folder, `${randomUUID()}.parquet`);
  const fields = withDistinctNames(result.fields, (name) => name.toLowerCase()).map(({ name, type }) => ({
    name,
    type: storedType(type),
  }));
  try {
    await scratch.interruptedBy(signal, async () => {
      const columns = fields.map(({ name, type }) => `${quoteIdentifier(name)} ${typeName(type)}`);
      await scratch.query(`CREATE TEMP TABLE result (${columns.join(', ')})`, signal);
      await append(result, scratch);
      await copy(fields, scratch, file, signal);
    });
    yield* createReadStream(file, { highWaterMark: READ_BYTES }) as AsyncIterable<Buffer>;
  } finally {
    await rm(file, { force: true });
  }
}

async function append(result: Result, scratch: NativeConnection): Promise<void> {
  const appender = duckdb.appender_create_ext(scratch.handle, 'temp', 'main', 'result');
  const attempt = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      throw fromDuckDbError(error);
    }
  };
  try {
    let count = 0;
    for await (const chunk of result.chunks()) {
      attempt(() => duckdb.append_data_chunk(appender, chunk));
      if (++count % CHUNKS_PER_FLUSH === 0) attempt(() => duckdb.appender_flush_sync(appender));
    }
    attempt(() => duckdb.appender_close_sync(appender));
  } catch (error) {
    duckdb.appender_clear(appender);
    throw error;
  }
}

/** DuckDB would write 128-bit integers as doubles. They become decimals, or text if one has 39 digits. */
async function copy(
  fields: readonly SqlField[],
  scratch: NativeConnection,
  file: string,
  signal: AbortSignal,
): Promise<void> {
  const copyWith = (wide: SqlType): Promise<unknown> => {
    const columns = fields.map(({ name, type }) => {
      const written = mapLeaves(type, (leaf) =>
        leaf.id === 'HUGEINT' || leaf.id === 'UHUGEINT' ? wide : leaf,
      );
      return `${quoteIdentifier(name)}::${typeName(written)} AS ${quoteIdentifier(name)}`;
    });
    const options = '(FORMAT parquet, USE_TMP_FILE false)';
    return scratch.query(
      `COPY (SELECT ${columns.join(', ')} FROM temp.result) TO ${quoteString(file)} ${options}`,
      signal,
    );
  };
  try {
    await copyWith({ id: 'DECIMAL', width: 38, scale: 0 });
  } catch (error) {
    if (!(error instanceof DomainError) || !error.message.startsWith('Conversion Error')) throw error;
    await copyWith(TEXT);
  }
}

/** A type that a table can have, and that Parquet keeps whole. The appender casts to it. */
function storedType(type: SqlType): SqlType {
  switch (type.id) {
    case 'NULL':
      return { id: 'INTEGER' };
    // Parquet would round the first, drop the offset of the second, and the microseconds of the third.
    case 'BIGNUM':
    case 'TIME_TZ':
    case 'INTERVAL':
      return TEXT;
    // DuckDB writes a NULL ARRAY in a way that pyarrow cannot read.
    case 'ARRAY':
    case 'LIST':
      return { id: 'LIST', item: storedType(type.item) };
    case 'MAP':
      return { id: 'MAP', key: storedType(type.key), value: storedType(type.value) };
    case 'STRUCT':
    case 'UNION': {
      const fields = type.fields.map((field, at) => ({
        name: field.name || `_${at + 1}`,
        type: storedType(field.type),
      }));
      return { id: type.id, fields };
    }
    default:
      // Other aliases may be known only to the caller's connection.
      return type.alias === 'JSON' ? type : { ...type, alias: undefined };
  }
}
