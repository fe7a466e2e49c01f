import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Algorithm } from '#identity/otp';
import { AS_NUMBER } from '#platform/metadata';

/**
 * A user's authenticator, which counts only once it is confirmed, and their backup codes. A user with only passkeys has
 * a confirmed row too, so that this row alone says who has a second factor, to a release that knows no passkeys as well.
 */
@Entity('factors')
export class Factor {
  @PrimaryColumn('uuid') userId!: string;
  @Column('text') kind!: 'totp' | 'hotp';
  @Column('text') sealedSecret!: string;
  @Column('text') algorithm!: Algorithm;
  @Column('integer') digits!: number;
  @Column('integer') period!: number;
  /** TOTP's drift in periods each way, or HOTP's look-ahead. */
  @Column('integer') tolerance!: number;
  @Column('bigint', { transformer: AS_NUMBER }) counter!: number;
  /** Of the backup codes that are left. */
  @Column('text', { array: true }) backupDigests!: string[];
  @Column('boolean') isConfirmed!: boolean;
  /** Set if it only stands in for passkeys: with no authenticator, or with one that waits to be confirmed. */
  @Column('text', { nullable: true }) standIn!: 'empty' | 'enrolling' | null;
}
