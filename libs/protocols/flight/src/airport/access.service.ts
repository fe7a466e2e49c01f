import { Injectable } from '@nestjs/common';
import { Authenticator, RateLimits } from '#identity/auth';
import { DomainError } from '#platform/common';
import type { Visit } from '../clients/clients.service.js';
import { readCredentials } from '../clients/credentials.js';
import type { FlightCall } from '../wire/flight-call.js';
import { Seal } from './seal.js';

/** Of transaction identifiers and tickets. Only the start of a scan checks it, so none is cut short. */
export const CREDENTIAL_LIFETIME_MS: number = 24 * 3_600_000;

export interface AirportVisit extends Visit {
  /** Set when the call is let in by a transaction identifier: it may scan this database, and do nothing else. */
  readonly onlyDatabase?: string;
}

interface Transaction {
  readonly token?: string;
  readonly database: string;
}

/** The extension leaves a token given in ATTACH out of its scan calls, so the transaction identifier stands in. */
@Injectable()
export class AccessService {
  private readonly transactions: Seal<Transaction> = new Seal(CREDENTIAL_LIFETIME_MS);

  constructor(
    private readonly authenticator: Authenticator,
    private readonly limits: RateLimits,
  ) {}

  /** The one step from a credential to its Caller. The sealed token is checked anew, so revoking it ends both. */
  async identify(call: FlightCall): Promise<AirportVisit> {
    const [identifier] = call.headers('airport-transaction-id');
    const transaction = identifier ? this.transactions.open(Buffer.from(identifier, 'base64url')) : undefined;
    const token = transaction ? transaction.token : readCredentials(call).secret;
    if (identifier && token === undefined && this.authenticator.isRequired) {
      throw new DomainError(
        'unauthenticated',
        'The transaction has expired, or the server has restarted since it began. Begin a new one.',
      );
    }
    const caller = await this.authenticator.authenticate(call.clientInfo, token);
    await this.limits.takeRequest(caller);
    return { call, caller, onlyDatabase: transaction?.database };
  }

  newTransaction({ call }: AirportVisit, database: string): string {
    return this.transactions.close({ token: readCredentials(call).secret, database }).toString('base64url');
  }
}

export function requireToken({ onlyDatabase }: AirportVisit): void {
  if (onlyDatabase !== undefined)
    throw new DomainError(
      'forbidden',
      "A transaction identifier is good only for scans of its database's tables.",
    );
}
