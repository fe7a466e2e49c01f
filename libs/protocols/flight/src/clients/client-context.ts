import { randomBytes } from 'node:crypto';
import { type Caller, DomainError } from '#platform/common';
import type { QueryScope, Session, SqlValue } from '#query/pipeline';
import type { Delivery } from '../results/delivery.js';
import type { FlightCall } from '../wire/flight-call.js';
import { CONTEXT_TOKEN_PREFIX } from './credentials.js';
import { Handles, newOwnerId } from './handles.js';

export interface PreparedStatement {
  readonly sql: string;
  /** The values bound last, a row for each run. */
  rows: readonly (readonly SqlValue[])[];
  /** What they and the SQL took on the wire. */
  bytes: number;
}

const PREPARED_MAX = 10_000;
const RESULTS_MAX = 1000;

/** What the server keeps for one client: its DuckDB connection, its transaction and its handles. */
export class ClientContext {
  readonly id: string = newOwnerId();
  readonly token: string = CONTEXT_TOKEN_PREFIX + randomBytes(32).toString('base64url');
  readonly prepared: Handles<PreparedStatement> = new Handles(
    this.id,
    'prepared statement: it was closed',
    PREPARED_MAX,
    () => undefined,
  );
  readonly results: Handles<Delivery> = new Handles(
    this.id,
    'ticket: it was read or cancelled',
    RESULTS_MAX,
    (result) => result.cancel(this.session.ended.reason),
  );
  /** Set from BeginTransaction to EndTransaction. DuckDB's own transaction begins with the first statement. */
  transactionId: Buffer | undefined;
  /** False until the client has shown that it brings this context's token along. */
  isAdopted: boolean = false;
  readonly calls: Set<FlightCall> = new Set();

  constructor(
    readonly caller: Caller,
    readonly session: Session,
  ) {
    session.ended.addEventListener('abort', () => {
      this.results.clear();
      this.prepared.clear();
    });
  }

  /** The scope for the client's next statement, which belongs to `own`. What it has left half done makes way. */
  nextScope(own: Delivery | FlightCall): QueryScope {
    for (const other of [...this.results.all, ...this.calls]) if (other !== own) other.makeWay();
    return {
      session: this.session,
      signal: own.signal,
      tag: own.tag,
      isManualCommit: this.transactionId !== undefined,
    };
  }

  /** A statement that names no transaction joins the open one. One that names another is refused. */
  checkTransaction(id: Uint8Array): void {
    if (id.length === 0 || this.transactionId?.equals(id)) return;
    throw new DomainError('not_found', 'No such transaction. It has ended.');
  }

  /** Without this, such a client's next statements would each commit by themselves, unseen. */
  async rejectStrayTransaction(): Promise<void> {
    if (this.isAdopted || this.transactionId || !this.session.isInTransaction) return;
    await this.session.close();
    throw new DomainError(
      'transaction_state',
      'The call left a transaction open, so it was rolled back. To keep one, send the token that Handshake gives.',
    );
  }
}
