import { isUtf8 } from 'node:buffer';
import { encode } from '@msgpack/msgpack';
import { Inject, Injectable } from '@nestjs/common';
import type { SqlField } from '#engine/columnar';
import { DomainError, ownerKey, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { FlightDescriptor, FlightEndpoint, type FlightInfo } from '../wire/flight-messages.js';
import { type AirportRequest, CREDENTIAL_LIFETIME_MS, requireToken } from './airport-auth.service.js';
import { PromisedSchemas } from './promised-schemas.js';
import { fingerprintOf, sentSchema } from './columns.js';
import { type ScanSource, sourceOf } from './descriptors.js';
import { whereCondition } from './filters/where-condition.js';
import { Projection } from './projection.js';
import type { EndpointsRequest } from './requests.js';
import { TokenCipher } from './token-cipher.js';

/** Room for an IN list of about as many items as the translator takes. */
export const FILTER_BYTES_MAX: number = 2 * 2 ** 20;

const THIS_CONNECTION = 'arrow-flight-reuse-connection://?';

interface ScanTicket {
  readonly callerId: string;
  readonly source: ScanSource;
  readonly fingerprint: string;
  readonly columnIds: readonly number[];
  readonly jsonFilters: string;
}

/** Reads a table for the Airport client, with its filters and its column list. */
@Injectable()
export class ScansService {
  private readonly tickets: TokenCipher<ScanTicket> = new TokenCipher(CREDENTIAL_LIFETIME_MS);
  private readonly promisedSchemas: PromisedSchemas = new PromisedSchemas();

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {}

  /** For `airport_take_flight`, which goes on to ask for the endpoints. */
  async flightInfo(
    request: AirportRequest,
    flightDescriptor: FlightDescriptor,
  ): Promise<Partial<FlightInfo>> {
    requireToken(request);
    const source = sourceOf(flightDescriptor);
    const fields = await this.fieldsOf(request, source);
    this.promisedSchemas.add(request, source, fingerprintOf(fields));
    return { flightDescriptor, schema: sentSchema(fields), totalRecords: -1, totalBytes: -1 };
  }

  endpoints(request: AirportRequest, { descriptor, parameters }: EndpointsRequest): Uint8Array {
    const source = sourceOf(FlightDescriptor.decode(descriptor));
    requireAccess(request, source);
    const filters = parameters.json_filters;
    // The filters travel in the ticket, which must fit in a request when it comes back.
    const isUsable =
      filters.length <= Math.min(FILTER_BYTES_MAX, this.settings.maxRequestSize / 2) && isUtf8(filters);
    const ticket = this.tickets.encrypt({
      callerId: ownerKey(request.caller),
      source,
      fingerprint: source.listed?.fingerprint ?? this.promisedSchemas.fingerprintFor(request, source),
      columnIds: parameters.column_ids,
      jsonFilters: isUsable ? Buffer.from(filters).toString() : '',
    });
    return encode([FlightEndpoint.encode({ ticket: { ticket }, location: [{ uri: THIS_CONNECTION }] })]);
  }

  async send(request: AirportRequest, ticket: Uint8Array): Promise<void> {
    const { call, session } = request;
    const { source, fingerprint, columnIds, jsonFilters } = this.readTicket(request, ticket);
    const fields = await this.fieldsOf(request, source);
    if (fingerprintOf(fields) !== fingerprint) throw columnsChanged(source);

    const projection = new Projection(fields, columnIds);
    const condition = whereCondition(jsonFilters, fields);
    const sql = `SELECT ${projection.selectList} FROM ${source.relation}${condition ? ` WHERE ${condition}` : ''}`;
    await session.run({ ...request.nextScope(), sql, only: 'one query' }, async (result) => {
      // The table may have been altered since it was described.
      if (!projection.matches(result)) throw columnsChanged(source);
      for await (const frame of projection.frames(result))
        await untilAborted(call.send(frame), result.signal);
    });
  }

  private readTicket(request: AirportRequest, encrypted: Uint8Array): ScanTicket {
    const ticket = this.tickets.decrypt(encrypted);
    if (!ticket)
      throw new DomainError(
        'invalid_request',
        'The ticket has expired, or is not one that this server gave out.',
      );
    if (ticket.callerId !== ownerKey(request.caller))
      throw new DomainError('forbidden', 'The ticket belongs to another caller.');
    requireAccess(request, ticket.source);
    return ticket;
  }

  private async fieldsOf(request: AirportRequest, { relation }: ScanSource): Promise<readonly SqlField[]> {
    const { fields } = await request.session.describe({ ...request.nextScope(), sql: `FROM ${relation}` });
    if (fields) return fields;
    throw new DomainError(
      'unsupported_value',
      'The columns are not known before the query runs. Make it a table.',
    );
  }
}

function requireAccess(request: AirportRequest, { listed }: ScanSource): void {
  if (listed?.database !== request.onlyDatabase) requireToken(request);
}

function columnsChanged({ relation, listed }: ScanSource): DomainError {
  return new DomainError(
    'transaction_conflict',
    listed
      ? `The columns of ${relation} have changed since they were listed. DETACH the database and ATTACH it again.`
      : 'The columns have changed since they were announced. Prepare the statement again.',
  );
}
