import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#metadata';
import type { Algorithm } from '#otp';

/** A user's authenticator. It counts only once it is confirmed. */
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
