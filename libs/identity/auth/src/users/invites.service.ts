import { Injectable } from '@nestjs/common';
import { type FindOptionsWhere, LessThan, MoreThan } from 'typeorm';
import { v7 as newId } from 'uuid';
import { AuditLog } from '#identity/audit';
import {
  type Caller,
  DomainError,
  type Page,
  type PageRequest,
  toPage,
  type ClientInfo,
} from '#platform/common';
import { Metadata } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { RateLimits } from '../limits/rate-limits.js';
import { digestOf, newSecret } from '../tokens/secrets.js';
import { Invite } from './invite.entity.js';
import { requireRoles } from './roles.js';
import { type FilledForm, SignUpForms } from './signup-forms.js';
import { UsersService, type UserView } from './users.service.js';

export interface NewInvite {
  readonly roles: readonly string[];
  readonly uses: number;
  readonly expiresAt: Date;
}

export interface SignUp extends FilledForm {
  readonly invite: string;
}

export type InviteView = Omit<Invite, 'digest' | 'creatorId'>;

@Injectable()
export class InvitesService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly users: UsersService,
    private readonly limits: RateLimits,
    private readonly forms: SignUpForms,
  ) {}

  async create(by: Caller, { roles, uses, expiresAt }: NewInvite): Promise<InviteView & { invite: string }> {
    const secret = newSecret('invite');
    const invite: Invite = {
      id: newId(),
      digest: digestOf(secret),
      roles: [...new Set(roles)],
      usesLeft: uses,
      createdBy: by.name,
      creatorId: by.token ? by.id : null,
      createdAt: new Date(),
      expiresAt,
    };
    await this.changes.run(by, async (db) => {
      await requireRoles(db, roles);
      await db.insert(Invite, invite);
      await this.audit.record(db, {
        event: 'invite.create',
        by,
        target: invite.id,
        details: { roles, uses, expiresAt },
      });
    });
    return { invite: secret, ...viewOf(invite) };
  }

  /** Lists the invites that can still be used, newest first. */
  async list(page: PageRequest): Promise<Page<InviteView>> {
    const where = { ...usable(), ...(page.cursor && { id: LessThan(page.cursor) }) };
    const invites = await this.metadata.use((db) =>
      db.find(Invite, { where, order: { id: 'DESC' }, take: page.limit + 1 }),
    );
    return toPage(invites, page, ({ id }) => id, viewOf);
  }

  revoke(by: Caller, id: string): Promise<void> {
    return this.changes.run(by, async (db) => {
      if (!(await db.delete(Invite, id)).affected)
        throw new DomainError('not_found', 'There is no such invite.');
      await this.audit.record(db, { event: 'invite.revoke', by, target: id });
    });
  }

  /** A failed sign-up, such as one for a name that is taken, does not use up the invite. */
  async redeem(clientInfo: ClientInfo, signUp: SignUp): Promise<UserView> {
    const { invite: secret, username, password } = signUp;
    await this.limits.takeLogin(clientInfo);
    const failure = this.forms.detectBot(signUp);
    if (failure) {
      await this.recordRefusal(clientInfo, failure.outcome);
      throw new DomainError('invalid_request', failure.message);
    }
    const where = { digest: digestOf(secret), ...usable() };
    // Check the invite before hashing the password, so that a request without one costs no hash.
    if (!(await this.metadata.use((db) => db.existsBy(Invite, where)))) return this.refuse(clientInfo);
    const draft = await this.users.draft({ username, password });
    const created = await this.metadata.transaction(async (db) => {
      const invite = await db.findOne(Invite, { where, lock: { mode: 'pessimistic_write' } });
      if (!invite) return undefined;
      await db.decrement(Invite, { id: invite.id }, 'usesLeft', 1);
      const by = { ...clientInfo, id: draft.id, name: draft.name };
      draft.roles = invite.roles;
      return this.users.insert(db, by, draft, { invite: invite.id });
    });
    return created ?? this.refuse(clientInfo);
  }

  private async refuse(by: ClientInfo): Promise<never> {
    await this.recordRefusal(by, 'wrong_invite');
    throw new DomainError('unauthenticated', 'The invite is wrong, used up or expired.');
  }

  private recordRefusal(by: ClientInfo, outcome: string): Promise<void> {
    return this.metadata.transaction((db) => this.audit.record(db, { event: 'user.create', by, outcome }));
  }
}

function usable(): FindOptionsWhere<Invite> {
  return { usesLeft: MoreThan(0), expiresAt: MoreThan(new Date()) };
}

function viewOf({ id, roles, usesLeft, createdBy, createdAt, expiresAt }: Invite): InviteView {
  return { id, roles, usesLeft, createdBy, createdAt, expiresAt };
}
