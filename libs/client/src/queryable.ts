import type { RecordBatch, Table } from 'apache-arrow';
import type { Api, QueryStatus } from './api.js';
import { fromProblem, PerigeeError } from './errors.js';
import { type Params, paramsToJson } from './params.js';

const MEDIA_TYPES = {
  json: 'application/json',
  ndjson: 'application/x-ndjson',
  csv: 'text/csv',
  parquet: 'application/vnd.apache.parquet',
  arrow: 'application/vnd.apache.arrow.stream',
} as const;

export type Format = keyof typeof MEDIA_TYPES;

export interface QueryOptions {
  readonly params?: Params;
  /** Cancels the query on the server too. */
  readonly signal?: AbortSignal;
  readonly timeoutSeconds?: number;
  /** With false, the server neither reads its result cache nor fills it. */
  readonly cache?: boolean;
  /** Called about twice a second until the query ends. */
  readonly onProgress?: (status: QueryStatus) => void;
  /** Called if the server has something to add, as that a write reached one replica only. */
  readonly onWarning?: (warning: string) => void;
}

export interface DownloadOptions extends QueryOptions {
  /** For CSV that will be opened in a spreadsheet: keeps text from running as a formula. */
  readonly escapeFormulas?: boolean;
}

export interface Download {
  /** Whether the statement gave a result set, a count of changed rows, or nothing worth showing. */
  readonly kind: 'rows' | 'count' | 'nothing';
  /** Throws if the result breaks off. Leaving the loop early cancels the query. */
  readonly bytes: AsyncGenerator<Uint8Array>;
}

const PROGRESS_EVERY_MS = 500;

/** Reads the `bytes` of a download in the format `arrow`. */
export async function* batchesOf(bytes: Download['bytes']): AsyncGenerator<RecordBatch> {
  // Loaded on first use, since it takes longer than a small query.
  const { RecordBatchReader } = await import('apache-arrow');
  try {
    const reader = await RecordBatchReader.from(bytes);
    // The reader would close the download at Arrow's end marker, before HTTP has confirmed the end.
    await reader.open({ autoDestroy: false });
    for (let next = await reader.next(); !next.done; next = await reader.next()) yield next.value;
    while (!(await bytes.next()).done);
  } finally {
    await bytes.return(undefined);
  }
}

/** Something that runs SQL: a client, or one of its sessions. */
export class Queryable {
  protected constructor(
    protected readonly api: Api,
    protected readonly sessionId?: string,
  ) {}

  /** Streams the result. One without rows gives one empty batch, which carries the schema. */
  async *batches(sql: string, options: QueryOptions = {}): AsyncGenerator<RecordBatch> {
    yield* batchesOf((await this.download(sql, 'arrow', options)).bytes);
  }

  /** The whole result, in memory. */
  async table(sql: string, options: QueryOptions = {}): Promise<Table> {
    const batches: RecordBatch[] = [];
    for await (const batch of this.batches(sql, options)) batches.push(batch);
    return new (await import('apache-arrow')).Table(batches);
  }

  /** The result as the bytes of a file. Read them to the end, or leave their loop. */
  async download(sql: string, format: Format, options: DownloadOptions = {}): Promise<Download> {
    const { params = [], signal, timeoutSeconds, cache, escapeFormulas, onProgress } = options;
    const id = crypto.getRandomValues(new BigUint64Array(2)).join('-');
    const fields = JSON.stringify({
      sql,
      id,
      session: this.sessionId,
      timeoutSeconds,
      cache,
      escapeFormulas,
    });
    const body = `${fields.slice(0, -1)},"params":${paramsToJson(params)}}`;
    const stopWatching = this.watch(id, onProgress);
    try {
      const response = await this.api.call('POST', '/api/query', {
        accept: MEDIA_TYPES[format],
        body,
        signal,
      });
      const warning = response.headers.get('perigee-warning');
      if (warning !== null) options.onWarning?.(warning);
      const kind = response.headers.get('perigee-result') as Download['kind'] | null;
      if (kind !== null) return { kind, bytes: this.read(response.body!, id, signal, stopWatching) };
      // The reply came from something else, such as a proxy's login page. It must not be saved as the result.
      await response.body?.cancel();
      throw new PerigeeError(
        'unexpected_reply',
        'The reply does not come from a Perigee server.',
        response.status,
      );
    } catch (error) {
      stopWatching();
      throw error;
    }
  }

  private async *read(
    body: ReadableStream<Uint8Array>,
    id: string,
    signal: AbortSignal | undefined,
    onEnd: () => void,
  ): AsyncGenerator<Uint8Array> {
    const reader = body.getReader();
    const next = (): Promise<ReadableStreamReadResult<Uint8Array>> =>
      reader.read().catch(async (cause: unknown) => {
        signal?.throwIfAborted();
        // A reply that has begun cannot carry an error, so fetch the error from the query's status.
        const status = await this.api.status(id);
        if (status?.state === 'failed' && status.error.code !== 'cancelled') throw fromProblem(status.error);
        throw new PerigeeError(
          'incomplete_result',
          'The connection broke before the result was whole.',
          undefined,
          { cause },
        );
      });
    try {
      for (let part = await next(); !part.done; part = await next()) yield part.value;
    } finally {
      onEnd();
      await reader.cancel().catch(() => undefined);
    }
  }

  /** Returns the function that stops the watching. */
  private watch(id: string, onProgress: QueryOptions['onProgress']): () => void {
    let isWatching = onProgress !== undefined;
    const poll = async (): Promise<void> => {
      const status = await this.api.status(id);
      if (!isWatching || status?.state === 'finished' || status?.state === 'failed') return;
      if (status) onProgress!(status);
      timer = setTimeout(() => void poll(), PROGRESS_EVERY_MS);
    };
    let timer = isWatching ? setTimeout(() => void poll(), PROGRESS_EVERY_MS) : undefined;
    return () => {
      isWatching = false;
      clearTimeout(timer);
    };
  }
}
