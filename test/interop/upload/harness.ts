// What the tests of uploads share, both those beside the code and those with other people's writers.
import { Message } from 'apache-arrow';
import duckdb from '@duckdb/node-bindings';
import fc from 'fast-check';
import { arrowEncoder, type ArrowMessage, fromLogicalType, readChunk, BatchArena } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { NativeConnection } from '../../../libs/engine/duckdb/src/native-connection.js';
import {
  ingest,
  type IngestRequest,
  parameterRows,
  registerUploadFunction,
} from '../../../libs/engine/duckdb/src/upload/index.js';
import { type SqlValue, toDuckDbValue } from '../../../libs/engine/duckdb/src/values.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';

export type Messages = Iterable<ArrowMessage> | AsyncIterable<ArrowMessage>;

export type LoadOptions = Partial<IngestRequest> & { signal?: AbortSignal; onWrite?: () => void };

/** Splits an IPC stream as Flight does, and shifts it by a byte so that nothing is aligned. */
export function messagesOf(stream: Uint8Array): ArrowMessage[] {
  const bytes = Buffer.concat([Buffer.alloc(1), stream]).subarray(1);
  const messages = [];
  for (let at = 0; at < bytes.length && bytes.readInt32LE(at + 4) > 0;) {
    const bodyStart = at + 8 + bytes.readInt32LE(at + 4);
    const metadata = bytes.subarray(at + 8, bodyStart);
    at = bodyStart + Message.decode(metadata).bodyLength;
    messages.push({ metadata, body: bytes.subarray(bodyStart, at) });
  }
  return messages;
}

async function* streamed(messages: Messages) {
  yield* messages;
}

export async function rowsOf(messages: Messages) {
  const rows = [];
  for await (const row of parameterRows(streamed(messages))) rows.push(row);
  return rows;
}

export async function uploadDatabase(path?: string) {
  const db = await plainDuckDb(path);
  const native = new NativeConnection(db.connection['connection']);
  registerUploadFunction(native);

  /** Replaces the table `up` unless told otherwise. */
  const load = (messages: Messages, options: LoadOptions = {}) => {
    const { signal = new AbortController().signal, onWrite = () => undefined, ...given } = options;
    const request: IngestRequest = {
      table: { name: 'up' },
      isTemporary: false,
      ifMissing: 'create',
      ifExists: 'replace',
      messages: streamed(messages),
      ...given,
    };
    return native.interruptedBy(signal, () => ingest(native, request, signal, onWrite));
  };

  /** A query's result, from our own encoder. */
  const exported = async (sql: string, batchBytesMax?: number) => {
    const result = await db.connection.stream(sql);
    const fields = result
      .columnNames()
      .map((name, at) => ({ name, type: fromLogicalType(result.columnLogicalType(at).logical_type) }));
    const encoder = arrowEncoder(fields);
    const pieces = [Buffer.from(encoder.begin())];
    for await (const { chunk } of result) {
      for (const batch of readChunk(chunk, fields, new BatchArena(), batchBytesMax))
        pieces.push(Buffer.from(encoder.encode(batch)));
    }
    return messagesOf(Buffer.concat(pieces));
  };

  /** The type and the text of a value once it is bound. */
  const bound = async (value: SqlValue) => {
    const statement = await db.connection.prepare('SELECT typeof(v), v::VARCHAR FROM (SELECT $1 AS v)');
    duckdb.bind_value(statement['prepared_statement'], 1, toDuckDbValue(value));
    return (await statement.runAndReadAll()).getRowsJson()[0]!;
  };

  /** Where `up` differs from `other` in its types, or in a row at the same position. */
  const differences = async (other: string) => {
    const types = async (table: string) =>
      JSON.stringify(await db.rows(`SELECT column_name, column_type FROM (DESCRIBE ${table})`));
    const [ours, theirs] = [await types('up'), await types(other)];
    if (ours !== theirs) return [[ours, theirs]];
    return db.rows(`SELECT a::VARCHAR, b::VARCHAR
      FROM (SELECT whole AS a FROM up whole) POSITIONAL JOIN (SELECT whole AS b FROM ${other} whole)
      WHERE a IS DISTINCT FROM b OR a::VARCHAR IS DISTINCT FROM b::VARCHAR LIMIT 3`);
  };

  /** Whether a damaged upload is refused as the client's fault, or gives a table that can be read in full. */
  const survives = async (messages: Messages) => {
    try {
      await load(messages);
    } catch (error) {
      if (error instanceof DomainError && /^(invalid_request|unsupported_value)$/.test(error.code))
        return true;
      throw error;
    }
    await db.rows('SELECT max(length(COLUMNS(*)::VARCHAR)) FROM up');
    return true;
  };
  return { ...db, load, exported, bound, differences, survives };
}

/** Damages a few bytes of one message, or cuts it short. Lengths and offsets tend to break at these values. */
export function corrupted(messages: readonly ArrowMessage[]): fc.Arbitrary<ArrowMessage[]> {
  const position = fc.noBias(fc.nat());
  const damage = fc.record({
    message: position,
    part: fc.constantFrom('metadata', 'body'),
    isCut: position.map((chance) => chance % 10 === 0),
    changes: fc.array(fc.tuple(position, fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255))), {
      minLength: 1,
      maxLength: 4,
    }),
  });
  return damage.map(({ message, part, isCut, changes }) => {
    const index = message % messages.length;
    const bytes = Uint8Array.from(messages[index][part]);
    for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
    const kept = isCut ? bytes.subarray(0, changes[0][0] % bytes.length) : bytes;
    return messages.with(index, { ...messages[index], [part]: kept });
  });
}
