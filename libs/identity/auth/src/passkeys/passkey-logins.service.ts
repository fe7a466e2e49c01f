import { Injectable } from '@nestjs/common';
import { DomainError, type ClientInfo } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { networkOf } from '../limits/rate-limits.js';
import { Attempts, Refusal } from '../logins/attempts.js';
import { type LoggedIn, LoginsService } from '../logins/logins.service.js';
import { findToken } from '../tokens/token-store.js';
import { Token } from '../tokens/token.entity.js';
import { type Assertion, clientDataOf, staleChallenge } from './answers.js';
import { type Ceremony, newChallenge, spendChallenge } from './challenges.js';
import { type RequestOptions, requestOptions } from './options.js';
import { Passkey } from './passkey.entity.js';
import { belongsTo, type RelyingParty } from './relying-party.js';
import { type Signed, verifyAssertion } from './verification.js';

const PASSWORDLESS: Ceremony = { purpose: 'passwordless', tokenId: null };

const NOT_KNOWN = 'The passkey is not registered for this login, or the account is locked or disabled.';
const PASSWORD_STALE = "The password's challenge is wrong, used or expired. Log in again.";

/** From a passkey to a login token: alone, or with the `challenge` that a password gave. */
@Injectable()
export class PasskeyLoginsService {
  constructor(
    private readonly metadata: Metadata,
    private readonly attempts: Attempts,
    private readonly logins: LoginsService,
  ) {}

  /** It tries no credential, and so takes nothing from the login rate. */
  async begin(
    clientInfo: ClientInfo,
    party: RelyingParty,
    challenge: string | undefined,
  ): Promise<RequestOptions> {
    const [bytes, allowed] = await this.metadata.use(async (db) => {
      if (challenge === undefined)
        return [await newChallenge(db, networkOf(clientInfo), PASSWORDLESS)] as const;
      const half = await findToken(db, 'challenge', challenge);
      if (!half) throw new DomainError('unauthenticated', PASSWORD_STALE);
      const here = (await db.findBy(Passkey, { userId: half.userId })).filter((one) => belongsTo(party, one));
      if (here.length === 0)
        throw new DomainError('not_found', `You have no passkey for ${party.id}. Give a code.`);
      return [await newChallenge(db, half.userId, secondFactorOf(half)), here] as const;
    });
    return requestOptions(party, bytes, allowed);
  }

  /** A signature cannot be guessed, so a refusal does not count towards a lockout. */
  async finish(
    clientInfo: ClientInfo,
    party: RelyingParty,
    answer: Assertion,
    challenge: string | undefined,
  ): Promise<LoggedIn> {
    const attempt = await this.attempts.begin('login', clientInfo);
    const [client, credentialId] = [clientDataOf(answer), Buffer.from(answer.id, 'base64url')];
    const { half, owner, isAsked } = await this.metadata.use(async (db) => {
      const found = challenge === undefined ? undefined : await findToken(db, 'challenge', challenge);
      return {
        half: found,
        owner: found === undefined ? await db.findOneBy(Passkey, { credentialId }) : found,
        isAsked: await spendChallenge(db, client.challenge, found ? secondFactorOf(found) : PASSWORDLESS),
      };
    });
    return attempt.decide(
      owner?.userId,
      async (db, user) => {
        if (half && !(await db.existsBy(Token, { id: half.id })))
          return new Refusal('wrong_challenge', PASSWORD_STALE);
        if (!isAsked) return staleChallenge();
        // Read under the user's lock, so that two uses cannot both pass one counter.
        const passkey = await db.findOneBy(Passkey, { credentialId, userId: user.id });
        if (!passkey) return new Refusal('wrong_passkey');
        const signed = await verifyAssertion(party, answer, client, passkey);
        if (signed instanceof Refusal) return signed;
        const lack = half ? undefined : lackOfVerification(passkey, signed);
        if (lack) return lack;
        const verifiesUser = passkey.verifiesUser || signed.verifiesUser;
        await db.update(Passkey, passkey.id, { ...signed, verifiesUser, lastUsedAt: new Date() });
        if (half) await db.delete(Token, half.id);
        const { value, details } = await this.logins.admit(db, clientInfo, user, 'passkey');
        return { value, details: { ...details, passkeyId: passkey.id, passwordless: !half } };
      },
      half === null ? PASSWORD_STALE : NOT_KNOWN,
    );
  }
}

function secondFactorOf({ id }: Token): Ceremony {
  return { purpose: 'second_factor', tokenId: id };
}

/** Without a password, the PIN or fingerprint is the other factor. */
function lackOfVerification(passkey: Passkey, signed: Signed): Refusal | undefined {
  if (signed.verifiesUser && passkey.verifiesUser) return undefined;
  return new Refusal(
    'unverified',
    signed.verifiesUser
      ? 'The passkey was added without a PIN or fingerprint. Use it once after your password.'
      : 'The passkey did not verify you by a PIN or fingerprint. Use it after your password.',
  );
}
