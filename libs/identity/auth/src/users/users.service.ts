import { Injectable } from '@nestjs/common';
import { ArrayContains, In, MoreThan, Not } from 'typeorm';
import { v7 as newId } from 'uuid';
import { type Actor, AuditLog } from '#identity/audit';
import { type Attributes, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { Factor } from '../factors/factor.entity.js';
import { Passkey } from '../passkeys/passkey.entity.js';
import { Ticket } from '../tickets/ticket.entity.js';
import { dropTokens } from '../tokens/token-store.js';
import { Token } from '../tokens/token.entity.js';
import { findByName, lockByName, noSuchUser } from './find-user.js';
import { Invite } from './invite.entity.js';
import { checkNewName, nameKeyOf } from './names.js';
import { checkImportedHash, Passwords } from './passwords.js';
import { requireRoles } from './roles.js';
import { isLocked, User } from './user.entity.js';

export interface NewUser {
  readonly username: string;
  readonly password?: string;
  /** A bcrypt hash imported from another system. */
  readonly passwordHash?: string;
  readonly roles?: readonly string[];
  readonly attributes?: Attributes;
}

export interface UserChange {
  readonly roles?: readonly string[];
  readonly attributes?: Attributes;
  readonly disabled?: boolean;
  readonly password?: string;
}

export interface UserView {
  readonly id: string;
  readonly username: string;
  readonly roles: readonly string[];
  readonly attributes: Attributes;
  readonly disabled: boolean;
  /** The kind of their authenticator. Passkeys do not show here. */
  readonly secondFactor: 'totp' | 'hotp' | null;
  readonly passkeys: number;
  readonly lockedUntil: Date | null;
  readonly createdAt: Date;
  readonly lastLoginAt: Date | null;
}

const ACTIVE_ADMIN = { roles: ArrayContains<string>(['admin']), isDisabled: false };

@Injectable()
export class UsersService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly passwords: Passwords,
  ) {}

  list(page: PageRequest): Promise<Page<UserView>> {
    return this.metadata.use(async (db) => {
      const where = { nameKey: MoreThan(page.cursor ?? '') };
      const users = await db.find(User, { where, order: { nameKey: 'ASC' }, take: page.limit + 1 });
      return toPage(users, page, ({ nameKey }) => nameKey, await viewBuilder(db, users));
    });
  }

  get(name: string): Promise<UserView> {
    return this.metadata.use(async (db) => viewOf(db, (await findByName(db, name)) ?? noSuchUser()));
  }

  /** The user's name as it is stored, or `name` itself if there is no such user. */
  async canonicalName(name: string): Promise<string> {
    return (await this.metadata.use((db) => findByName(db, name)))?.name ?? name;
  }

  hasAdmin(): Promise<boolean> {
    return this.metadata.use((db) => db.existsBy(User, ACTIVE_ADMIN));
  }

  async create(by: Actor, given: NewUser): Promise<UserView> {
    const draft = await this.draft(given);
    return this.changes.run(by, (db) => this.insert(db, by, draft));
  }

  /** Of several concurrent calls, only one succeeds. */
  async createFirstAdmin(by: Actor, given: NewUser): Promise<UserView> {
    const draft = await this.draft({ ...given, roles: ['admin'] });
    return this.changes.run(by, async (db) => {
      if (await db.existsBy(User, ACTIVE_ADMIN))
        throw new DomainError('already_exists', 'There is an administrator already.');
      return this.insert(db, by, draft);
    });
  }

  /** Validates a new user and hashes the password, which is too slow to do inside a transaction. */
  async draft({ username, password, passwordHash, roles = [], attributes = {} }: NewUser): Promise<User> {
    checkNewName(username);
    if ((password === undefined) === (passwordHash === undefined))
      throw new DomainError('invalid_request', 'Give either password or passwordHash.');
    return {
      id: newId(),
      name: username.normalize('NFC'),
      nameKey: nameKeyOf(username),
      passwordHash:
        password === undefined ? checkImportedHash(passwordHash!) : await this.passwords.hash(password),
      passwordVersion: 1,
      roles: [...new Set(roles)],
      attributes,
      isDisabled: false,
      failures: 0,
      lockedUntil: null,
      createdAt: new Date(),
      lastLoginAt: null,
    };
  }

  async insert(db: Db, by: Actor, user: User, details: object = {}): Promise<UserView> {
    await requireRoles(db, user.roles);
    const added = await db
      .createQueryBuilder()
      .insert()
      .into(User)
      .values(user)
      .orIgnore()
      .returning('id')
      .execute();
    if ((added.raw as unknown[]).length === 0)
      throw new DomainError('already_exists', `There is a user named ${user.name} already.`);
    const view = await viewOf(db, user);
    await this.audit.record(db, {
      event: 'user.create',
      by,
      target: user.name,
      details: {
        roles: user.roles,
        ...(Object.keys(user.attributes).length > 0 && { attributes: user.attributes }),
        ...details,
      },
    });
    return view;
  }

  async update(
    by: Actor,
    name: string,
    { roles, attributes, disabled, password }: UserChange,
  ): Promise<UserView> {
    const passwordHash = password === undefined ? undefined : await this.passwords.hash(password);
    return this.changes.run(by, async (db) => {
      const user = await lockByName(db, name);
      const changed = { roles: [...new Set(roles ?? user.roles)], isDisabled: disabled ?? user.isDisabled };
      await requireRoles(db, changed.roles);
      if (!isActiveAdmin(changed)) await revokeAdminAccess(db, user);
      await db.update(User, user.id, { ...changed, attributes: attributes ?? user.attributes });
      if (disabled) await dropTokens(db, user, ['login', 'challenge', 'reset']);
      if (passwordHash !== undefined) await setPassword(db, user, passwordHash);
      const view = await viewOf(db, await db.findOneByOrFail(User, { id: user.id }));
      const details = {
        roles,
        attributes,
        disabled,
        passwordChanged: passwordHash === undefined ? undefined : true,
      };
      await this.audit.record(db, { event: 'user.update', by, target: user.name, details });
      return view;
    });
  }

  remove(by: Actor, name: string): Promise<void> {
    return this.changes.run(by, async (db) => {
      const user = await lockByName(db, name);
      await revokeAdminAccess(db, user);
      await db.delete(User, user.id);
      await db.delete(Ticket, { ownerId: user.id });
      await this.audit.record(db, { event: 'user.delete', by, target: user.name });
    });
  }

  unlock(by: Actor, name: string): Promise<void> {
    return this.changes.run(by, async (db) => {
      const user = await lockByName(db, name);
      await db.update(User, user.id, { failures: 0, lockedUntil: null });
      await this.audit.record(db, { event: 'user.unlock', by, target: user.name });
    });
  }
}

/** Revokes every login. API tokens stay valid, so that programs keep working. */
export async function setPassword(db: Db, user: User, passwordHash: string): Promise<void> {
  await db.update(User, user.id, { passwordHash, passwordVersion: user.passwordVersion + 1 });
  await dropTokens(db, user, ['login', 'challenge', 'reset']);
}

function isActiveAdmin({ roles, isDisabled }: Pick<User, 'roles' | 'isDisabled'>): boolean {
  return roles.includes('admin') && !isDisabled;
}

/**
 * Refuses to remove the last administrator. Deletes the user's invites and reset links, which would let them back in.
 */
async function revokeAdminAccess(db: Db, user: User): Promise<void> {
  if (!isActiveAdmin(user)) return;
  if (!(await db.existsBy(User, { ...ACTIVE_ADMIN, id: Not(user.id) })))
    throw new DomainError(
      'constraint_violated',
      `${user.name} is the last administrator. Make another first.`,
    );
  await db.delete(Invite, { creatorId: user.id });
  await db.delete(Token, { kind: 'reset', issuerId: user.id });
}

async function viewOf(db: Db, user: User): Promise<UserView> {
  return (await viewBuilder(db, [user]))(user);
}

async function viewBuilder(db: Db, users: readonly User[]): Promise<(user: User) => UserView> {
  const theirs = { userId: In(users.map(({ id }) => id)) };
  const factors = await db.findBy(Factor, { ...theirs, isConfirmed: true });
  const passkeys = new Map<string, number>();
  for (const { userId } of await db.find(Passkey, { where: theirs, select: { id: true, userId: true } }))
    passkeys.set(userId, (passkeys.get(userId) ?? 0) + 1);
  const kinds = new Map(factors.map(({ userId, kind }) => [userId, kind]));
  return (user) => ({
    id: user.id,
    username: user.name,
    roles: user.roles,
    attributes: user.attributes,
    disabled: user.isDisabled,
    secondFactor: kinds.get(user.id) ?? null,
    passkeys: passkeys.get(user.id) ?? 0,
    lockedUntil: isLocked(user) ? user.lockedUntil : null,
    createdAt: user.createdAt,
    lastLoginAt: user.lastLoginAt,
  });
}
