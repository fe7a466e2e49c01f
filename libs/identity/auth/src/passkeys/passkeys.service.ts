import { Injectable } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { v7 as newId } from 'uuid';
import { AuditLog } from '#identity/audit';
import { type Caller, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { renewBackupCodes } from '../factors/backup-codes.js';
import { FactorStore } from '../factors/factor-store.js';
import { AuthFailure } from '../logins/login-attempts.js';
import { requireLogin, requireUser } from '../logins/callers.js';
import { Reauthenticator } from '../logins/reauthenticator.js';
import { dropTokens } from '../tokens/token-store.js';
import { lockByName } from '../users/find-user.js';
import { type Attestation, clientDataOf, staleChallenge } from './responses.js';
import { type Ceremony, newChallenge, spendChallenge } from './challenges.js';
import { type CreationOptions, creationOptions } from './options.js';
import { Passkey } from './passkey.entity.js';
import { belongsTo, type RelyingParty } from './relying-party.js';
import { verifyAttestation } from './verification.js';

export interface PasskeyView extends Pick<Passkey, 'id' | 'name' | 'createdAt' | 'lastUsedAt'> {
  readonly backedUp: boolean;
}

export interface CreatedPasskey extends PasskeyView {
  /** Present only if this is the user's first second factor. */
  readonly backupCodes?: string[];
}

const PER_USER_MAX = 20;

/** Adding, naming and removing a user's own passkeys. */
@Injectable()
export class PasskeysService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly factors: FactorStore,
    private readonly reauthenticator: Reauthenticator,
  ) {}

  /** Newest first. */
  async list(caller: Caller, page: PageRequest): Promise<Page<PasskeyView>> {
    requireUser(caller);
    const where = { userId: caller.id, ...(page.cursor && { id: LessThan(page.cursor) }) };
    const passkeys = await this.metadata.use((db) =>
      db.find(Passkey, { where, order: { id: 'DESC' }, take: page.limit + 1 }),
    );
    return toPage(passkeys, page, ({ id }) => id, viewOf);
  }

  /** Requires the password: otherwise a stolen login could add a passkey that outlives it. */
  async begin(caller: Caller, party: RelyingParty, password: string): Promise<CreationOptions> {
    const { challenge, known } = await this.reauthenticator.with(
      'passkey.begin',
      caller,
      password,
      async (db) => ({
        known: await passkeysBelowLimit(db, caller.id),
        challenge: await newChallenge(db, caller.id, registrationBy(caller)),
      }),
    );
    const usable = known.filter((passkey) => belongsTo(party, passkey));
    return creationOptions(party, challenge, caller, usable);
  }

  /** Registers the passkey from the browser's response to the options of `begin`. */
  async create(
    caller: Caller,
    party: RelyingParty,
    name: string,
    credentialResponse: Attestation,
  ): Promise<CreatedPasskey> {
    requireLogin(caller);
    const client = clientDataOf(credentialResponse);
    const isChallengeValid = await this.metadata.use((db) =>
      spendChallenge(db, client.challenge, registrationBy(caller)),
    );
    const credential = isChallengeValid
      ? await verifyAttestation(party, credentialResponse, client)
      : staleChallenge();
    const event = { event: 'passkey.create', by: caller };
    if (credential instanceof AuthFailure) {
      if (!this.audit.isFull) this.audit.enqueue({ ...event, outcome: credential.reason });
      throw new DomainError('invalid_request', credential.message!);
    }
    return this.changes.run(caller, async (db) => {
      const user = await lockByName(db, caller.name);
      await passkeysBelowLimit(db, user.id);
      if (await db.existsBy(Passkey, { credentialId: credential.credentialId }))
        throw new DomainError('already_exists', 'That passkey is registered already.');
      let backupCodes: string[] | undefined;
      if (!(await this.factors.findActive(db, user.id))) {
        // The other logins, and any pending enrolment, were begun with a password alone.
        await this.factors.dropPending(db, user.id);
        await dropTokens(db, user, ['login'], caller.token!.id);
        backupCodes = await renewBackupCodes(db, user.id);
      }
      const passkey: Passkey = {
        ...credential,
        id: newId(),
        userId: user.id,
        name,
        createdAt: new Date(),
        lastUsedAt: null,
      };
      await db.insert(Passkey, passkey);
      await this.audit.record(db, { ...event, target: passkey.id, details: { name } });
      return { ...viewOf(passkey), backupCodes };
    });
  }

  rename(caller: Caller, id: string, name: string): Promise<PasskeyView> {
    return this.change(caller, id, async (db, passkey) => {
      await db.update(Passkey, id, { name });
      await this.audit.record(db, {
        event: 'passkey.update',
        by: caller,
        target: passkey.id,
        details: { name },
      });
      return { ...viewOf(passkey), name };
    });
  }

  /**
   * Requires the password, or a stolen login could remove the second factor. Backup codes are deleted with the last
   * factor.
   */
  async remove(caller: Caller, id: string, password: string): Promise<void> {
    await this.reauthenticator.require(caller, password);
    return this.change(caller, id, async (db, { id: target, name }) => {
      await db.delete(Passkey, id);
      await this.factors.cleanUpAfterRemoval(db, caller.id);
      await this.audit.record(db, { event: 'passkey.delete', by: caller, target, details: { name } });
    });
  }

  private change<T>(caller: Caller, id: string, work: (db: Db, passkey: Passkey) => Promise<T>): Promise<T> {
    requireLogin(caller);
    return this.changes.run(caller, async (db) => {
      const user = await lockByName(db, caller.name);
      const passkey = await db.findOneBy(Passkey, { id, userId: user.id });
      if (!passkey) throw new DomainError('not_found', 'You have no such passkey.');
      return work(db, passkey);
    });
  }
}

/** Only the login that gave the password can finish. */
function registrationBy({ token }: Caller): Ceremony {
  return { purpose: 'register', tokenId: token!.id };
}

/** Returns the user's passkeys, or throws if they may not add another. */
async function passkeysBelowLimit(db: Db, userId: string): Promise<Passkey[]> {
  const known = await db.findBy(Passkey, { userId });
  if (known.length < PER_USER_MAX) return known;
  throw new DomainError('constraint_violated', `A user may have ${PER_USER_MAX} passkeys. Remove one first.`);
}

function viewOf({ id, name, createdAt, lastUsedAt, isBackedUp }: Passkey): PasskeyView {
  return { id, name, createdAt, lastUsedAt, backedUp: isBackedUp };
}
