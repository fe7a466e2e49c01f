import { createHash, timingSafeEqual } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { type Caller, DomainError, type Protocol, SETTINGS } from '#common';
import { DataFolder, type Settings } from '#config';

interface KnownToken {
  readonly name: string;
  readonly digest: Buffer;
}

/** Says who is calling. */
@Injectable()
export class Authenticator {
  readonly isRequired: boolean;
  private readonly known: KnownToken[] = [];

  constructor(@Inject(SETTINGS) { noAuth, authToken, dataDir }: Settings) {
    this.isRequired = !noAuth;
    this.known.push({ name: 'operator', digest: digestOf(new DataFolder(dataDir).ensureOperatorToken()) });
    if (authToken !== undefined) this.known.push({ name: 'static-token', digest: digestOf(authToken) });
  }

  authenticate(protocol: Protocol, token: string | undefined): Caller {
    if (!this.isRequired) return { name: 'anonymous', protocol };
    if (token === undefined) {
      throw new DomainError(
        'unauthenticated',
        'A token is required. On the server, `perigee token` prints one.',
      );
    }
    const digest = digestOf(token);
    const match = this.known.find((known) => timingSafeEqual(known.digest, digest));
    if (!match) throw new DomainError('unauthenticated', 'The token is not valid.');
    return { name: match.name, protocol };
  }
}

/** Digests have one length, so comparing them tells nothing about a token's. */
function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
