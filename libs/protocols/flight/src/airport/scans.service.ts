import { isUtf8 } from 'node:buffer';
import { encode } from '@msgpack/msgpack';
import { Inject, Injectable } from '@nestjs/common';
import type { SqlField } from '#engine/columnar';
import { DomainError, ownerKey, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { QueryPipeline } from '#query/pipeline';
import { FlightDescriptor, FlightEndpoint, type FlightInfo } from '../wire/flight-messages.js';
import { type AirportVisit, CREDENTIAL_LIFETIME_MS, requireToken } from './access.service.js';
import { Announcements } from './announcements.js';
import { fingerprintOf, sentSchema } from './columns.js';
import { type Source, sourceOf } from './descriptors.js';
import { whereCondition } from './filters/where-condition.js';
import { Projection } from './projection.js';
import type { EndpointsRequest } from './requests.js';
import { Seal } from './seal.js';

/** Room for an IN list of about as many items as the translator takes. */
export const FILTER_BYTES_MAX: number = 2 * 2 ** 20;

const THIS_CONNECTION = 'arrow-flight-reuse-connection://?';

interface ScanTicket {
  readonly callerId: string;
  readonly source: Source;
  readonly fingerprint: string;
  readonly columnIds: readonly number[];
  readonly jsonFilters: string;
}

/** Reads a table for the Airport client, with its filters and its column list. */
@Injectable()
export class ScansService {
  private readonly tickets: Seal<ScanTicket> = new Seal(CREDENTIAL_LIFETIME_MS);
  private readonly announcements: Announcements = new Announcements();

  constructor(
    private readonly queries: QueryPipeline,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** For `airport_take_flight`, which goes on to ask for the endpoints. */
  async flightInfo(visit: AirportVisit, flightDescriptor: FlightDescriptor): Promise<Partial<FlightInfo>> {
    requireToken(visit);
    const source = sourceOf(flightDescriptor);
    const fields = await this.fieldsOf(visit, source);
    this.announcements.add(visit, source, fingerprintOf(fields));
    return { flightDescriptor, schema: sentSchema(fields), totalRecords: -1, totalBytes: -1 };
  }

  endpoints(visit: AirportVisit, { descriptor, parameters }: EndpointsRequest): Uint8Array {
    const source = sourceOf(FlightDescriptor.decode(descriptor));
    checkReach(visit, source);
    const filters = parameters.json_filters;
    // The ticket comes back as a request.
    const isUsable =
      filters.length <= Math.min(FILTER_BYTES_MAX, this.settings.maxRequestSize / 2) && isUtf8(filters);
    const ticket = this.tickets.close({
      callerId: ownerKey(visit.caller),
      source,
      fingerprint: source.listed?.fingerprint ?? this.announcements.fingerprintFor(visit, source),
      columnIds: parameters.column_ids,
      jsonFilters: isUsable ? Buffer.from(filters).toString() : '',
    });
    return encode([FlightEndpoint.encode({ ticket: { ticket }, location: [{ uri: THIS_CONNECTION }] })]);
  }

  async send(visit: AirportVisit, ticket: Uint8Array): Promise<void> {
    const { call, caller } = visit;
    const { source, fingerprint, columnIds, jsonFilters } = this.open(visit, ticket);
    const fields = await this.fieldsOf(visit, source);
    if (fingerprintOf(fields) !== fingerprint) throw columnsChanged(source);

    const projection = new Projection(fields, columnIds);
    const condition = whereCondition(jsonFilters, fields);
    const sql = `SELECT ${projection.selectList} FROM ${source.relation}${condition ? ` WHERE ${condition}` : ''}`;
    await this.queries.run(caller, { sql, only: 'one query', signal: call.signal }, async (result) => {
      // The table may have been altered since it was described.
      if (!projection.matches(result)) throw columnsChanged(source);
      for await (const frame of projection.frames(result))
        await untilAborted(call.send(frame), result.signal);
    });
  }

  private open(visit: AirportVisit, sealed: Uint8Array): ScanTicket {
    const ticket = this.tickets.open(sealed);
    if (!ticket)
      throw new DomainError(
        'invalid_request',
        'The ticket has expired, or is not one that this server gave out.',
      );
    if (ticket.callerId !== ownerKey(visit.caller))
      throw new DomainError('forbidden', 'The ticket belongs to another caller.');
    checkReach(visit, ticket.source);
    return ticket;
  }

  private async fieldsOf({ call, caller }: AirportVisit, { relation }: Source): Promise<readonly SqlField[]> {
    const { fields } = await this.queries.describe(caller, { sql: `FROM ${relation}`, signal: call.signal });
    if (fields) return fields;
    throw new DomainError(
      'unsupported_value',
      'The columns are not known before the query runs. Make it a table.',
    );
  }
}

function checkReach(visit: AirportVisit, { listed }: Source): void {
  if (listed?.database !== visit.onlyDatabase) requireToken(visit);
}

function columnsChanged({ relation, listed }: Source): DomainError {
  return new DomainError(
    'transaction_conflict',
    listed
      ? `The columns of ${relation} have changed since they were listed. DETACH the database and ATTACH it again.`
      : 'The columns have changed since they were announced. Prepare the statement again.',
  );
}
