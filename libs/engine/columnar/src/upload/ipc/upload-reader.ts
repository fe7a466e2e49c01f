import type { SqlField } from '../../sql-type.js';
import { check, inColumn, formatBytes } from '../errors.js';
import { BODY_BYTES_MAX, METADATA_BYTES_MAX } from '../limits.js';
import { toSqlFields } from '../sql-fields.js';
import { Dictionaries, type DictionariesById } from './dictionaries.js';
import { FlatTable } from './flat-table.js';
import { type Arrays, readArrays } from './read-arrays.js';
import { type ArrowSchema, readSchema } from './read-schema.js';

/** One IPC message as Flight carries it: the bare flatbuffer, and the body. Neither is aligned in memory. */
export interface ArrowMessage {
  readonly metadata: Uint8Array;
  readonly body: Uint8Array;
  /** Lets the transport reuse the message's memory. Calling it is optional. */
  readonly release?: () => void;
}

/** A record batch with at least one row. It points into its messages, whose bytes must not change. */
export interface UploadBatch extends Arrays {
  readonly dictionaries: DictionariesById;
  /** The approximate memory that it keeps alive, including the dictionaries that arrived since the previous batch. */
  readonly heldBytes: number;
  /** The size of the upload so far. */
  readonly sentBytes: number;
  /** Releases only the batch's own message, since later batches may use its dictionaries. */
  readonly release?: () => void;
}

const MESSAGE = { version: 0, kind: 1, header: 2 };
const KIND = { schema: 1, dictionary: 2, batch: 3 };
const DICTIONARY = { id: 0, data: 1, isDelta: 2 };
const VERSION_4 = 3;
const VERSION_5 = 4;

/** Each array and buffer that the metadata lists in 16 bytes becomes an object. */
const HELD_BYTES_PER_METADATA_BYTE = 8;
const METADATA_TOO_LARGE = `A message's metadata takes more than ${formatBytes(METADATA_BYTES_MAX)}.`;
const BODY_TOO_LARGE = `A message's body takes more than ${formatBytes(BODY_BYTES_MAX)}.`;

/** Reads the messages of one upload, in their order. */
export class UploadReader {
  /** Empty until the schema has arrived. */
  fields: readonly SqlField[] = [];
  private schema: ArrowSchema | undefined;
  private readonly dictionaries: Dictionaries = new Dictionaries();
  private newDictionaryBytes: number = 0;
  private sentBytes: number = 0;

  /** Returns a batch if the message has rows. */
  read({ metadata, body, release }: ArrowMessage): UploadBatch | undefined {
    // Flight sends such messages to carry a descriptor, or metadata of the application.
    if (metadata.length === 0 && body.length === 0) return undefined;
    check(metadata.length <= METADATA_BYTES_MAX, METADATA_TOO_LARGE);
    check(body.length <= BODY_BYTES_MAX, BODY_TOO_LARGE);
    const message = FlatTable.root(metadata);
    const [version, kind] = [message.int16(MESSAGE.version), message.uint8(MESSAGE.kind)];
    const header = message.table(MESSAGE.header);
    check(version === VERSION_4 || version === VERSION_5, 'A message is not of Arrow IPC version 4 or 5.');
    check(header !== undefined, 'A message has no header.');
    this.sentBytes += metadata.length + body.length;

    if (!this.schema) {
      check(kind === KIND.schema, 'The upload does not start with a schema.');
      this.schema = readSchema(header);
      this.fields = toSqlFields(this.schema.fields);
      return undefined;
    }
    const heldBytes = body.length + metadata.length * HELD_BYTES_PER_METADATA_BYTE;
    if (kind === KIND.dictionary) {
      this.readDictionary(header, body, version, heldBytes);
      return undefined;
    }
    check(kind === KIND.batch, 'Only dictionaries and record batches may follow the schema.');
    const arrays = readArrays(header, body, this.schema.fields, version === VERSION_4);
    return arrays.rowCount > 0 && arrays.columns.length > 0
      ? { ...this.toBatch(arrays, heldBytes), release }
      : undefined;
  }

  private readDictionary(header: FlatTable, body: Uint8Array, version: number, heldBytes: number): void {
    const id = header.int64(DICTIONARY.id);
    const field = this.schema?.dictionaries.get(id);
    const data = header.table(DICTIONARY.data);
    check(field !== undefined, `No field uses dictionary ${id}.`);
    check(data !== undefined, `Dictionary ${id} has no data.`);
    const values = readArrays(data, body, [field], version === VERSION_4).columns[0]!;
    const isDelta = header.uint8(DICTIONARY.isDelta) !== 0;
    inColumn(field.name, () => this.dictionaries.add(id, values, isDelta, heldBytes));
    this.newDictionaryBytes += heldBytes;
  }

  private toBatch({ rowCount, columns }: Arrays, ownBytes: number): UploadBatch {
    const heldBytes = ownBytes + this.newDictionaryBytes;
    this.newDictionaryBytes = 0;
    return {
      rowCount,
      columns,
      dictionaries: this.dictionaries.snapshot(),
      heldBytes,
      sentBytes: this.sentBytes,
    };
  }
}
