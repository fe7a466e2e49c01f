import {
  type ArrowMessage,
  faultOfNames,
  mapLeaves,
  quoteIdentifier,
  type SqlField,
  typeName,
} from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { NativeConnection } from '../native-connection.js';
import { BatchQueue } from './batch-queue.js';
import { ChunkFeed } from './chunk-feed.js';
import { prepareTable, qualifiedName, type Target } from './target-table.js';
import { fromUploadError } from './upload-errors.js';
import { type RowSource, withRowSource } from './upload-function.js';

export interface IngestRequest extends Target {
  /**
   * The schema, then dictionaries and record batches. Throws a DomainError if the client goes away. Messages are
   * read ahead and not copied, so their bytes must not be reused before their `release`.
   */
  readonly messages: AsyncIterable<ArrowMessage>;
}

/**
 * Returns the number of rows. Calls `onWrite` after its first change that the caller could see. It takes several
 * statements, so only the caller's transaction makes it atomic. The database needs `registerUploadFunction`.
 */
export async function ingest(
  native: NativeConnection,
  request: IngestRequest,
  signal: AbortSignal,
  onWrite: () => void,
  checkColumns?: (tableSql: string, fields: SqlField[]) => void,
): Promise<number> {
  let hasWritten = false;
  const noteWrite = (): void => {
    if (!hasWritten) onWrite();
    hasWritten = true;
  };
  signal.throwIfAborted();
  const queue = new BatchQueue(request.messages);
  const abort = (): void => queue.fail(signal.reason);
  signal.addEventListener('abort', abort);
  try {
    const tableSql = await qualifiedName(native, request, signal);
    await queue.ready();
    const fields = namedColumns(queue.fields);
    const columns = (): SqlField[] => {
      checkColumns?.(tableSql, fields);
      return fields;
    };
    if (await prepareTable(native, request, tableSql, columns, signal)) noteWrite();
    return await insertAll(native, queue, tableSql, fields, signal, noteWrite);
  } catch (error) {
    throw fromUploadError(error);
  } finally {
    signal.removeEventListener('abort', abort);
    queue.end();
  }
}

/** A column without a name, such as a bare Polars series, is named as in DuckDB's own import. */
function namedColumns(given: readonly SqlField[]): SqlField[] {
  if (given.length === 0) throw new DomainError('invalid_request', 'The upload has no columns.');
  const fields = given.map(({ name, type }, at) => ({ name: name || `v${at}`, type }));
  const fault = faultOfNames(fields);
  if (fault !== undefined) throw new DomainError('invalid_request', `Among the upload's columns, ${fault}.`);
  return fields;
}

/** Each INSERT runs until it has caught up with the client. One runs even without rows, to check the columns. */
async function insertAll(
  native: NativeConnection,
  queue: BatchQueue,
  tableSql: string,
  fields: readonly SqlField[],
  signal: AbortSignal,
  noteWrite: () => void,
): Promise<number> {
  const feed = new ChunkFeed(queue);
  // JSON is handed over as text and then cast, since only a cast checks it.
  const plainFields = fields.map(({ name, type }) => ({
    name,
    type: mapLeaves(type, (leaf) => ({ ...leaf, alias: undefined })),
  }));
  const names = fields.map(({ name }) => quoteIdentifier(name));
  const values = fields.map(({ type }, at) =>
    typeName(type) === typeName(plainFields[at]!.type) ? names[at] : `${names[at]}::${typeName(type)}`,
  );
  const source: RowSource = { fields: plainFields, fill: (chunk) => feed.fill(chunk) };

  return withRowSource(native, source, async (sourceSql) => {
    const insert = `INSERT INTO ${tableSql} (${names.join(', ')}) SELECT ${values.join(', ')} FROM ${sourceSql}`;
    do {
      try {
        await native.query(insert, signal);
      } finally {
        feed.stop();
        if (feed.rowCount > 0) noteWrite();
      }
    } while (await queue.ready());
    return feed.rowCount;
  });
}
