import { DomainError, Semaphore } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Exchange, invalid } from './exchange.js';
import type { QueryId } from './request.js';

/** A dashboard sends dozens of queries at once. These many run, so that one socket cannot fill the server's queue. */
const RUNNING_MAX = 8;
export const UNANSWERED_MAX = 1024;

/** When each query of one socket runs: those with an id side by side, the others strictly in turn. */
export class RequestLanes {
  private readonly byId: Map<QueryId, Exchange> = new Map();
  private readonly unanswered: Set<Exchange> = new Set();
  private unansweredBytes: number = 0;
  private readonly sideBySide: Semaphore;
  private inTurn: Promise<void> = Promise.resolve();

  constructor(
    private readonly settings: Settings,
    private readonly onAnswered: () => void,
  ) {
    this.sideBySide = new Semaphore({
      capacity: RUNNING_MAX,
      queueMax: UNANSWERED_MAX,
      queueTimeout: settings.queueTimeout,
    });
  }

  get count(): number {
    return this.unanswered.size;
  }

  /** `answer` must not throw. It gets the reason instead, if the request is refused. */
  add(exchange: Exchange, answer: (refusal?: unknown) => Promise<void>): void {
    const { queryId, bytes } = exchange.request;
    const refusal = this.refusalOf(exchange);
    if (refusal && queryId !== undefined) return void answer(refusal);
    if (refusal) exchange.forgetContent();

    const counted = refusal ? 0 : bytes;
    this.unanswered.add(exchange);
    this.unansweredBytes += counted;
    if (queryId !== undefined) this.byId.set(queryId, exchange);
    const answered =
      queryId === undefined
        ? (this.inTurn = this.inTurn.then(() => answer(refusal)))
        : this.sideBySide.run(exchange.signal, answer).catch(answer);
    void answered.then(() => {
      this.unanswered.delete(exchange);
      this.unansweredBytes -= counted;
      if (queryId !== undefined && this.byId.get(queryId) === exchange) this.byId.delete(queryId);
      this.onAnswered();
    });
  }

  /** Returns whether there was such a query. */
  cancel(queryId: QueryId): boolean {
    const exchange = this.byId.get(queryId);
    if (!exchange || exchange.isAnswered) return false;
    exchange.cancel();
    return true;
  }

  cancelAll(): void {
    for (const exchange of this.unanswered) exchange.cancel();
  }

  private refusalOf({ request: { queryId, bytes } }: Exchange): DomainError | undefined {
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
