import * as arrow from 'apache-arrow';
import type { IpcMessage } from '#engine/columnar';
import type { FlightRequest } from '../clients/flight-request.js';

export type ListingRow = readonly unknown[];

/** The answer to a metadata command. Drivers compare `schema` with the specification, nullability included. */
export interface Listing {
  readonly schema: arrow.Schema;
  batches(request: FlightRequest): Promise<arrow.RecordBatch[]>;
}

/** A batch may pass this by one row, which can hold a table's schema, and must stay within gRPC's default of 4 MiB. */
const BATCH_BYTES_MAX = 2 ** 20;
const VALUE_BYTES = 8;
const PREFIX_BYTES = 8;

export const TEXT: arrow.Utf8 = new arrow.Utf8();

/** A name that ends with `?` is that of a nullable field. */
export function schemaOf(fields: Readonly<Record<string, arrow.DataType>>): arrow.Schema {
  return new arrow.Schema(
    Object.entries(fields).map(
      ([name, type]) => new arrow.Field(name.replace('?', ''), type, name.endsWith('?')),
    ),
  );
}

export function listing(
  schema: arrow.Schema,
  rows: (request: FlightRequest) => Promise<readonly ListingRow[]> | readonly ListingRow[],
): Listing {
  const toBatch = (group: readonly ListingRow[]): arrow.RecordBatch =>
    batchOf(
      schema,
      schema.fields.map(({ type }, at) =>
        columnOf(
          type,
          group.map((row) => row[at]),
        ),
      ),
    );
  return { schema, batches: async (request) => inGroups(await rows(request)).map(toBatch) };
}

export function columnOf(type: arrow.DataType, values: readonly unknown[]): arrow.Data {
  const builder = arrow.makeBuilder({ type, nullValues: [null, undefined] });
  for (const value of values) builder.append(value);
  return builder.finish().flush();
}

export function batchOf(schema: arrow.Schema, children: arrow.Data[]): arrow.RecordBatch {
  return new arrow.RecordBatch(
    schema,
    arrow.makeData({ type: new arrow.Struct(schema.fields), length: children[0]!.length, children }),
  );
}

/** The batch's own message, which follows the schema in the stream that apache-arrow writes. */
export function toIpcMessage(batch: arrow.RecordBatch): IpcMessage {
  const stream = Buffer.from(arrow.tableToIPC(new arrow.Table(batch)));
  const start = PREFIX_BYTES + stream.readUInt32LE(4) + PREFIX_BYTES;
  const bodyStart = start + stream.readUInt32LE(start - 4);
  const body = stream.subarray(bodyStart, -PREFIX_BYTES);
  return { metadata: stream.subarray(start, bodyStart), buffers: [body], bodyBytes: body.length };
}

function inGroups(rows: readonly ListingRow[]): ListingRow[][] {
  const groups: ListingRow[][] = [];
  let bytes = Infinity;
  for (const row of rows) {
    if (bytes > BATCH_BYTES_MAX) {
      groups.push([]);
      bytes = 0;
    }
    groups.at(-1)!.push(row);
    for (const value of row)
      bytes +=
        VALUE_BYTES +
        (typeof value === 'string' || value instanceof Uint8Array ? Buffer.byteLength(value) : 0);
  }
  return groups;
}
