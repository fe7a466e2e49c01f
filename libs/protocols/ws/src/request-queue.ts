import { DomainError, Semaphore } from '#platform/common';
import type { Settings } from '#platform/config';
import type { QueryId } from './client-message.js';
import { invalid, type WsRequest } from './ws-request.js';

/** A dashboard sends dozens of queries at once. Only this many run, so that one socket cannot fill the server's queue. */
const RUNNING_MAX = 8;
export const UNANSWERED_MAX = 1024;

/** Replies to the request, with the error `refusal` if there is one. It must not reject. */
type Answer = (request: WsRequest, refusal?: unknown) => Promise<void>;

interface Queued {
  readonly request: WsRequest;
  readonly refusal: DomainError | undefined;
}

/** Schedules the queries of one socket. Those with an id run concurrently, and the others one at a time, in order. */
export class RequestQueue {
  /** The number of unanswered requests. */
  count: number = 0;
  private unansweredBytes: number = 0;
  private readonly byId: Map<QueryId, WsRequest> = new Map();
  private readonly concurrency: Semaphore;
  /** The requests without an id. The first one is running. */
  private readonly ordered: Queued[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly answer: Answer,
    private readonly onAnswered: () => void,
  ) {
    this.concurrency = new Semaphore({
      capacity: RUNNING_MAX,
      queueMax: UNANSWERED_MAX,
      queueTimeout: settings.queueTimeout,
    });
  }

  add(request: WsRequest): void {
    const { queryId, bytes } = request.message;
    const refusal = this.refusalOf(request);
    if (refusal && queryId !== undefined) return void this.answer(request, refusal);
    this.count++;
    if (refusal) request.dropContent();
    else this.unansweredBytes += bytes;

    if (queryId !== undefined) void this.runConcurrently(request, queryId);
    else if (this.ordered.push({ request, refusal }) === 1) void this.runInOrder();
  }

  /** Returns whether there was such a query. */
  cancel(queryId: QueryId): boolean {
    const request = this.byId.get(queryId);
    if (!request || request.isAnswered) return false;
    request.cancel();
    return true;
  }

  /** For a closed socket: cancels the queries with an id, and drops those without one that have not started. */
  close(): void {
    for (const request of this.byId.values()) request.cancel();
    this.ordered.splice(1);
  }

  private async runInOrder(): Promise<void> {
    for (let next; (next = this.ordered[0]); this.ordered.shift()) {
      await this.answer(next.request, next.refusal);
      this.finish(next.refusal ? 0 : next.request.message.bytes);
    }
  }

  private async runConcurrently(request: WsRequest, queryId: QueryId): Promise<void> {
    this.byId.set(queryId, request);
    try {
      if (!this.concurrency.tryAcquire()) await this.concurrency.acquire(request.signal!);
      await this.answer(request);
      this.concurrency.release();
    } catch (refusal) {
      await this.answer(request, refusal);
    }
    // The client may have reused the id as soon as it had the reply.
    if (this.byId.get(queryId) === request) this.byId.delete(queryId);
    this.finish(request.message.bytes);
  }

  private finish(bytes: number): void {
    this.count--;
    this.unansweredBytes -= bytes;
    this.onAnswered();
  }

  private refusalOf({ message: { queryId, bytes } }: WsRequest): DomainError | undefined {
    if (queryId !== undefined && this.byId.get(queryId)?.isAnswered === false)
      return invalid('A query with this queryId is still running.');
    const bytesMax = 2 * this.settings.wsMaxMessageSize;
    if (this.count < UNANSWERED_MAX && this.unansweredBytes + bytes <= bytesMax) return undefined;
    return new DomainError(
      'overloaded',
      `A socket may have ${UNANSWERED_MAX} requests unanswered, of ${bytesMax} bytes in all.`,
    );
  }
}
