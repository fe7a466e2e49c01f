import { createHash } from 'node:crypto';
import { DomainError, ownerKey } from '#platform/common';
import type { Visit } from '../clients/clients.service.js';
import type { Source } from './descriptors.js';

/** About 150 bytes each. Nearly all are scanned at once, so the oldest are of no more use. */
const ANNOUNCEMENTS_MAX = 10_000;

/**
 * The columns that GetFlightInfo promised to each `airport_take_flight`. Its descriptor must be echoed as it is,
 * so it cannot carry their fingerprint as a listed table's does.
 */
export class Announcements {
  private readonly fingerprints: Map<string, string> = new Map();

  add(visit: Visit, source: Source, fingerprint: string): void {
    this.fingerprints.set(keyOf(visit, source), fingerprint);
    const [oldest] = this.fingerprints.keys();
    if (this.fingerprints.size > ANNOUNCEMENTS_MAX) this.fingerprints.delete(oldest!);
  }

  fingerprintFor(visit: Visit, source: Source): string {
    const fingerprint = this.fingerprints.get(keyOf(visit, source));
    if (fingerprint !== undefined) return fingerprint;
    throw new DomainError(
      'not_found',
      'The flight was not announced, or too long ago. Prepare the statement again.',
    );
  }
}

function keyOf({ call, caller }: Visit, { relation }: Source): string {
  const parts = [ownerKey(caller), call.headers('airport-trace-id'), relation];
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64');
}
