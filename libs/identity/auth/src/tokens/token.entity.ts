import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { GrantText } from '#platform/common';

/**
 * Only `login` and `api` authenticate requests. A `challenge` proves the password while a login waits for its second
 * factor.
 */
export type TokenKind = 'login' | 'api' | 'challenge' | 'reset';

@Entity('tokens')
export class Token {
  /** A UUID of version 7, so ids are in order of time. */
  @PrimaryColumn('uuid') id!: string;
  @Column('uuid') userId!: string;
  @Column('text') kind!: TokenKind;
  @Column('bytea') digest!: Buffer;
  @Column('text', { nullable: true }) name!: string | null;
  /** The grants that an API token is narrowed to. Null if it has all of its user's rights. */
  @Column('jsonb', { nullable: true }) grants!: readonly GrantText[] | null;
  /** The name and id of the caller who made it. A login has none. */
  @Column('text', { nullable: true }) issuedBy!: string | null;
  @Column('text', { nullable: true }) issuerId!: string | null;
  @Column('text') protocol!: string;
  @Column('text', { nullable: true }) address!: string | null;
  @Column('text', { nullable: true }) userAgent!: string | null;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz') expiresAt!: Date;
}
