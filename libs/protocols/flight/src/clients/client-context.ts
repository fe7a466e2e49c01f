import { DomainError } from '#platform/common';
import type { SqlValue } from '#query/pipeline';
import type { ClientScope, ClientSession } from '#query/session';
import type { GrpcCall } from '../grpc/grpc-call.js';
import type { PendingResult } from '../results/pending-result.js';
import { newContextToken } from './credentials.js';
import { HandleTable, newOwnerId } from './handle-table.js';

export interface PreparedStatement {
  readonly sql: string;
  /** The values bound last, a row for each run. */
  rows: readonly (readonly SqlValue[])[];
  /** The size of the SQL and of those values, as they were received. */
  bytes: number;
}

const PREPARED_MAX = 10_000;
const RESULTS_MAX = 1000;

/**
 * What the server keeps for one Flight client between calls: its session, its transaction and its handles.
 *
 * gRPC has no login that lasts across calls. So the server offers a context's token in the headers of a reply, and a
 * client adopts the context by sending that token back.
 */
export class ClientContext {
  readonly id: string = newOwnerId();
  readonly token: string = newContextToken(this.id);
  readonly prepared: HandleTable<PreparedStatement> = new HandleTable(
    this.id,
    'prepared statement: it was closed',
    PREPARED_MAX,
  );
  readonly results: HandleTable<PendingResult> = new HandleTable(
    this.id,
    'ticket: it was read or cancelled',
    RESULTS_MAX,
    (result) => result.close(),
  );
  /** Set from BeginTransaction to EndTransaction. DuckDB's own transaction begins with the first statement. */
  transactionId: Buffer | undefined;
  isAdopted: boolean = false;
  /** The calls in progress. */
  readonly calls: Set<GrpcCall> = new Set();
  private mayHaveState: boolean = false;

  constructor(readonly session: ClientSession) {
    session.onClose(() => {
      for (const result of this.results.all) result.close(session.closeReason);
      this.results.clear();
      this.prepared.clear();
    });
  }

  /** Whether names certainly resolve as on a new connection: no temporary table, setting or transaction is in effect. */
  get isPristine(): boolean {
    return !this.mayHaveState && this.transactionId === undefined;
  }

  /**
   * The scope for the client's next statement, which belongs to `owner`. The client's unfinished work is told to free
   * the session. `isStateless` says that the statement leaves nothing on its connection.
   */
  nextScope(owner: PendingResult | GrpcCall, isStateless: boolean = false): ClientScope {
    for (const result of this.results.all) if (result !== owner) result.yieldSession();
    for (const call of this.calls) if (call !== owner) call.yieldSession();
    this.mayHaveState ||= !isStateless;
    const isManualCommit = this.transactionId !== undefined;
    return {
      signal: owner.signal,
      tag: owner.tag,
      isManualCommit,
      isStateless: isStateless && !isManualCommit,
    };
  }

  /** A statement that names no transaction joins the open one. One that names another is refused. */
  checkTransaction(id: Uint8Array): void {
    if (id.length === 0 || this.transactionId?.equals(id)) return;
    throw new DomainError('not_found', 'No such transaction. It has ended.');
  }

  /** A client that has not adopted the context cannot continue a BEGIN: its next statements would silently autocommit. */
  async rejectStrayTransaction(): Promise<void> {
    if (this.isAdopted || this.transactionId || !this.session.isInTransaction) return;
    await this.session.close();
    throw new DomainError(
      'transaction_state',
      'The call left a transaction open, so it was rolled back. To keep one, send the token that Handshake gives.',
    );
  }
}
