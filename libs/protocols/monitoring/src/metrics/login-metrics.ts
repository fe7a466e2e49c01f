import { Injectable } from '@nestjs/common';
import { type AuditEvent, AuditLog } from '#identity/audit';
import { Metrics } from '#platform/common';
import { byTwoKeys, zeroCounts } from '#platform/telemetry';

const REASONS = [
  'wrong_password',
  'wrong_code',
  'wrong_challenge',
  'wrong_token',
  'wrong_ticket',
  'unknown_user',
  'disabled',
  'locked',
];

/** Counts failed logins and lockouts, by observing audit events. */
@Injectable()
export class LoginMetrics {
  private readonly failures: Readonly<Record<string, Record<string, number>>> = Object.fromEntries(
    ['http', 'resp', 'flight', 'ws'].map((protocol) => [protocol, zeroCounts(REASONS)]),
  );
  private lockouts: number = 0;

  constructor(metrics: Metrics, audit: AuditLog) {
    audit.observe((event) => this.count(event));
    metrics.counter('perigee_login_failures_total', 'Refused passwords, codes, tokens and tickets.', () =>
      byTwoKeys(['protocol', 'reason'], this.failures, (counts) => counts),
    );
    metrics.counter('perigee_lockouts_total', 'Accounts that failures have locked.', () => this.lockouts);
  }

  private count({ event, outcome = 'ok', by: { protocol } }: AuditEvent): void {
    if (event === 'lockout') this.lockouts++;
    if (event !== 'login' || outcome === 'ok' || outcome === 'challenged') return;
    const counts = protocol && this.failures[protocol];
    if (counts) counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
}
