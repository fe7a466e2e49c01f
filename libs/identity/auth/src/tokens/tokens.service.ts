import { Injectable } from '@nestjs/common';
import { In, LessThan, MoreThan } from 'typeorm';
import { AuditLog } from '#identity/audit';
import {
  type Caller,
  DomainError,
  type GrantText,
  type Page,
  type PageRequest,
  toPage,
} from '#platform/common';
import { Metadata } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { findByName, lockByName, noSuchUser } from '../users/find-user.js';
import { User } from '../users/user.entity.js';
import { issueToken } from './token-store.js';
import { Token } from './token.entity.js';

export type TokenView = Omit<Token, 'digest' | 'userId' | 'issuerId'> & {
  readonly username: string;
  /** Whether the current request was made with this token. */
  readonly current: boolean;
};

export interface TokenFilter {
  readonly username?: string;
  readonly kind?: 'login' | 'api';
}

export interface NewApiToken {
  readonly username: string;
  readonly name: string;
  readonly expiresAt: Date;
  /** Narrows it to what both these and its owner's roles allow. */
  readonly grants?: readonly GrantText[];
}

const API_TOKENS_PER_USER_MAX = 1000;
const KINDS = ['login', 'api'];

/** Lists, creates and revokes login tokens and API tokens. */
@Injectable()
export class TokensService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
  ) {}

  /** Newest first. */
  list(caller: Caller, { username, kind }: TokenFilter, page: PageRequest): Promise<Page<TokenView>> {
    return this.metadata.use(async (db) => {
      const owner = username === undefined ? undefined : ((await findByName(db, username)) ?? noSuchUser());
      const tokens = await db.find(Token, {
        where: {
          kind: kind ?? In(KINDS),
          expiresAt: MoreThan(new Date()),
          ...(owner && { userId: owner.id }),
          ...(page.cursor && { id: LessThan(page.cursor) }),
        },
        order: { id: 'DESC' },
        take: page.limit + 1,
      });
      const users = await db.findBy(User, { id: In(tokens.map(({ userId }) => userId)) });
      const names = new Map(users.map(({ id, name }) => [id, name]));
      return toPage(
        tokens,
        page,
        ({ id }) => id,
        (token) => viewOf(token, names.get(token.userId) ?? '', caller),
      );
    });
  }

  create(
    by: Caller,
    { username, name, expiresAt, grants }: NewApiToken,
  ): Promise<TokenView & { token: string }> {
    return this.changes.run(by, async (db) => {
      const user = await lockByName(db, username);
      const count = await db.countBy(Token, {
        userId: user.id,
        kind: 'api',
        expiresAt: MoreThan(new Date()),
      });
      if (count >= API_TOKENS_PER_USER_MAX)
        throw new DomainError(
          'constraint_violated',
          `A user may have ${API_TOKENS_PER_USER_MAX} API tokens.`,
        );
      const { secret, token } = await issueToken(db, user, 'api', by, expiresAt, {
        name,
        grants: grants ?? null,
      });
      const details = { tokenId: token.id, name, expiresAt, grants };
      await this.audit.record(db, { event: 'token.create', by, target: user.name, details });
      return { token: secret, ...viewOf(token, user.name, by) };
    });
  }

  /** With `ownerId`, the token must belong to that user. */
  revoke(by: Caller, id: string, ownerId?: string): Promise<void> {
    return this.changes.run(by, async (db) => {
      const token = await db.findOneBy(Token, { id, kind: In(KINDS), ...(ownerId && { userId: ownerId }) });
      const user = token && (await db.findOneBy(User, { id: token.userId }));
      if (!user || !(await db.delete(Token, id)).affected)
        throw new DomainError('not_found', 'There is no such token.');
      const event = id === by.token?.id ? 'logout' : 'token.revoke';
      await this.audit.record(db, { event, by, target: user.name, details: { tokenId: id } });
    });
  }
}

function viewOf(token: Token, username: string, caller: Caller): TokenView {
  const { id, kind, name, grants, issuedBy, protocol, address, userAgent, createdAt, expiresAt } = token;
  return {
    id,
    username,
    kind,
    name,
    grants,
    issuedBy,
    protocol,
    address,
    userAgent,
    createdAt,
    expiresAt,
    current: id === caller.token?.id,
  };
}
