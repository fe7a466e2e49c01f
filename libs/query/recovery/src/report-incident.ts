import type { AuditLog } from '#identity/audit';
import { type Logger, newTag, type Protocol } from '#platform/common';
import { type Failure, type Incident, logFieldsOf } from '#platform/incidents';

const UNSEEN_END: Failure = { cause: 'killed', detail: 'The server was killed, or its machine went down.' };

/** Tells the log and the audit log how the process before this one ended. */
export async function reportIncident(
  { failure = UNSEEN_END, statements }: Incident,
  audit: AuditLog,
  logger: Logger,
): Promise<void> {
  const { cause: outcome, detail } = failure;
  logger.warn(logFieldsOf({ failure, statements }), 'Recovering from a failure');
  audit.enqueue({
    event: 'server.failure',
    by: {},
    outcome,
    details: { detail, statements: statements.length },
  });
  for (const {
    requestId,
    userId,
    username,
    protocol,
    address,
    startedAt,
    sql,
    isCulprit = false,
  } of statements)
    audit.enqueue({
      event: 'server.failure.statement',
      by: { id: userId, name: username, protocol: protocol as Protocol, address },
      tag: { ...newTag(), id: requestId },
      outcome,
      sql,
      details: { startedAt: new Date(startedAt).toISOString(), isCulprit },
    });
  // If Postgres cannot take them now, they wait like any other rows.
  await audit.flush().catch(() => undefined);
}
