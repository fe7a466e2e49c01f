import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { DomainError, ownerKey } from '#platform/common';
import type { FlightRequest } from '../clients/flight-request.js';
import type { ScanSource } from './descriptors.js';

/** About 150 bytes each. Nearly all are scanned right away, so the oldest are no longer needed. */
const SCHEMAS_MAX = 10_000;

/**
 * The fingerprint of the schema that GetFlightInfo returned for each `airport_take_flight`. Its descriptor must be
 * echoed unchanged, so it cannot carry the fingerprint as a listed table's descriptor does.
 */
export class PromisedSchemas {
  private readonly fingerprints: LRUCache<string, string> = new LRUCache({ max: SCHEMAS_MAX });

  add(request: FlightRequest, source: ScanSource, fingerprint: string): void {
    this.fingerprints.set(keyOf(request, source), fingerprint);
  }

  fingerprintFor(request: FlightRequest, source: ScanSource): string {
    const fingerprint = this.fingerprints.get(keyOf(request, source));
    if (fingerprint !== undefined) return fingerprint;
    throw new DomainError(
      'not_found',
      'The flight was not announced, or too long ago. Prepare the statement again.',
    );
  }
}

function keyOf({ call, caller }: FlightRequest, { relation }: ScanSource): string {
  const parts = [ownerKey(caller), call.header('airport-trace-id'), relation];
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64');
}
