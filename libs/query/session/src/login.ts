import type { Authenticator, Credentials } from '#identity/auth';
import type { Caller, ClientInfo } from '#platform/common';

export interface LoginCredentials extends Credentials {
  /** A single-use login ticket. If it is given, the other fields are ignored. */
  readonly ticket?: string;
}

/** An authenticated caller, shared by reference count. A login by password is deleted when its last holder releases it. */
export class Login {
  private holderCount: number = 0;

  constructor(
    readonly caller: Caller,
    private readonly authenticator: Authenticator,
  ) {}

  retain(): void {
    this.holderCount++;
  }

  release(): void {
    if (--this.holderCount === 0) this.authenticator.release(this.caller);
  }
}

/** Throws `unauthenticated` for wrong credentials, and `rate_limited` after too many attempts. */
export async function logIn(
  authenticator: Authenticator,
  clientInfo: ClientInfo,
  credentials: LoginCredentials,
): Promise<Login> {
  const { ticket, secret } = credentials;
  const caller =
    ticket === undefined
      ? (authenticator.recognise(clientInfo, secret) ??
        (await authenticator.connect(clientInfo, credentials)))
      : await authenticator.redeem(clientInfo, ticket);
  return new Login(caller, authenticator);
}
