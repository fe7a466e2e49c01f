import { Injectable } from '@nestjs/common';
import { DomainError, type ClientInfo } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { networkOf } from '../limits/rate-limits.js';
import { AuthFailure, LoginAttempts } from '../logins/login-attempts.js';
import { type LoggedIn, LoginsService } from '../logins/logins.service.js';
import { findToken } from '../tokens/token-store.js';
import { Token } from '../tokens/token.entity.js';
import { type Assertion, clientDataOf, staleChallenge } from './responses.js';
import { type Ceremony, newChallenge, spendChallenge } from './challenges.js';
import { type RequestOptions, requestOptions } from './options.js';
import { Passkey } from './passkey.entity.js';
import { belongsTo, type RelyingParty } from './relying-party.js';
import { type VerifiedAssertion, verifyAssertion } from './verification.js';

const PASSWORDLESS: Ceremony = { purpose: 'passwordless', tokenId: null };

const NOT_KNOWN = 'The passkey is not registered for this login, or the account is locked or disabled.';
const PASSWORD_STALE = "The password's challenge is wrong, used or expired. Log in again.";

/** Exchanges a passkey assertion for a login token, either passwordless or with the `challenge` of a password login. */
@Injectable()
export class PasskeyLoginsService {
  constructor(
    private readonly metadata: Metadata,
    private readonly attempts: LoginAttempts,
    private readonly logins: LoginsService,
  ) {}

  /** Returns the request options. No credential is checked, so this does not count towards the login rate. */
  async begin(
    clientInfo: ClientInfo,
    party: RelyingParty,
    challenge: string | undefined,
  ): Promise<RequestOptions> {
    const [bytes, allowed] = await this.metadata.use(async (db) => {
      if (challenge === undefined)
        return [await newChallenge(db, networkOf(clientInfo), PASSWORDLESS)] as const;
      const passwordStep = await findToken(db, 'challenge', challenge);
      if (!passwordStep) throw new DomainError('unauthenticated', PASSWORD_STALE);
      const usable = (await db.findBy(Passkey, { userId: passwordStep.userId })).filter((one) =>
        belongsTo(party, one),
      );
      if (usable.length === 0)
        throw new DomainError('not_found', `You have no passkey for ${party.id}. Give a code.`);
      return [await newChallenge(db, passwordStep.userId, secondFactorOf(passwordStep)), usable] as const;
    });
    return requestOptions(party, bytes, allowed);
  }

  /** A signature cannot be guessed, so a refusal does not count towards a lockout. */
  async finish(
    clientInfo: ClientInfo,
    party: RelyingParty,
    credentialResponse: Assertion,
    challenge: string | undefined,
  ): Promise<LoggedIn> {
    const attempt = await this.attempts.begin('login', clientInfo);
    const [client, credentialId] = [
      clientDataOf(credentialResponse),
      Buffer.from(credentialResponse.id, 'base64url'),
    ];
    const { passwordStep, owner, isChallengeValid } = await this.metadata.use(async (db) => {
      const found = challenge === undefined ? undefined : await findToken(db, 'challenge', challenge);
      return {
        passwordStep: found,
        owner: found === undefined ? await db.findOneBy(Passkey, { credentialId }) : found,
        isChallengeValid: await spendChallenge(
          db,
          client.challenge,
          found ? secondFactorOf(found) : PASSWORDLESS,
        ),
      };
    });
    return attempt.decide(
      owner?.userId,
      async (db, user) => {
        if (passwordStep && !(await db.existsBy(Token, { id: passwordStep.id })))
          return new AuthFailure('wrong_challenge', PASSWORD_STALE);
        if (!isChallengeValid) return staleChallenge();
        // Read under the user's lock, so that two uses cannot both pass one counter.
        const passkey = await db.findOneBy(Passkey, { credentialId, userId: user.id });
        if (!passkey) return new AuthFailure('wrong_passkey');
        const verified = await verifyAssertion(party, credentialResponse, client, passkey);
        if (verified instanceof AuthFailure) return verified;
        const unverified = passwordStep ? undefined : checkUserVerification(passkey, verified);
        if (unverified) return unverified;
        const verifiesUser = passkey.verifiesUser || verified.verifiesUser;
        await db.update(Passkey, passkey.id, { ...verified, verifiesUser, lastUsedAt: new Date() });
        if (passwordStep) await db.delete(Token, passwordStep.id);
        const { value, details } = await this.logins.completeLogin(db, clientInfo, user, 'passkey');
        return { value, details: { ...details, passkeyId: passkey.id, passwordless: !passwordStep } };
      },
      passwordStep === null ? PASSWORD_STALE : NOT_KNOWN,
    );
  }
}

function secondFactorOf({ id }: Token): Ceremony {
  return { purpose: 'second_factor', tokenId: id };
}

/** Without a password, the PIN or fingerprint is the other factor. */
function checkUserVerification(passkey: Passkey, verified: VerifiedAssertion): AuthFailure | undefined {
  if (verified.verifiesUser && passkey.verifiesUser) return undefined;
  return new AuthFailure(
    'unverified',
    verified.verifiesUser
      ? 'The passkey was added without a PIN or fingerprint. Use it once after your password.'
      : 'The passkey did not verify you by a PIN or fingerprint. Use it after your password.',
  );
}
