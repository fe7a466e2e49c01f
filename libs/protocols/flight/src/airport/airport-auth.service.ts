import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';
import { type ClientSession, ClientSessions } from '#query/session';
import { CallAuthenticator } from '../clients/call-authenticator.js';
import { readCredentials } from '../clients/credentials.js';
import { FlightRequest } from '../clients/flight-request.js';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { TokenCipher } from './token-cipher.js';

/** The lifetime of transaction identifiers and tickets. It is checked only when a scan starts, so none is cut short. */
export const CREDENTIAL_LIFETIME_MS: number = 24 * 3_600_000;

export class AirportRequest extends FlightRequest {
  /** `onlyDatabase` is set if a transaction identifier authenticated the call: it may scan that database, and no more. */
  constructor(
    call: GrpcCall,
    session: ClientSession,
    readonly onlyDatabase: string | undefined,
  ) {
    super(call, session);
  }
}

interface Transaction {
  readonly token?: string;
  readonly database: string;
}

/**
 * Authenticates Airport's calls. The extension leaves a token given in ATTACH out of its scan calls, so the
 * transaction identifier, which it does send, carries that token in encrypted form.
 */
@Injectable()
export class AirportAuthService {
  private readonly transactions: TokenCipher<Transaction> = new TokenCipher(CREDENTIAL_LIFETIME_MS);

  constructor(
    private readonly authenticator: CallAuthenticator,
    private readonly sessions: ClientSessions,
  ) {}

  /** The token inside an identifier is checked at each call, so revoking the token also revokes the identifier. */
  async authenticate(call: GrpcCall): Promise<AirportRequest> {
    const identifier = call.header('airport-transaction-id');
    const transaction = identifier
      ? this.transactions.decrypt(Buffer.from(identifier, 'base64url'))
      : undefined;
    const secret = transaction ? transaction.token : readCredentials(call).secret;
    if (identifier && secret === undefined && this.sessions.isLoginRequired) {
      throw new DomainError(
        'unauthenticated',
        'The transaction has expired, or the server has restarted since it began. Begin a new one.',
      );
    }
    const session = await this.authenticator.authenticate(call, { secret });
    session.countRequest(call.tag);
    return new AirportRequest(call, session, transaction?.database);
  }

  newTransaction({ call }: AirportRequest, database: string): string {
    return this.transactions.encrypt({ token: readCredentials(call).secret, database }).toString('base64url');
  }
}

export function requireToken({ onlyDatabase }: AirportRequest): void {
  if (onlyDatabase !== undefined)
    throw new DomainError(
      'forbidden',
      "A transaction identifier is good only for scans of its database's tables.",
    );
}
