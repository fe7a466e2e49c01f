import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Algorithm } from '#identity/otp';
import { AS_NUMBER } from '#platform/metadata';

/** A user's TOTP or HOTP authenticator. It counts as a second factor only once it is confirmed. */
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
  @Column('boolean') isConfirmed!: boolean;
}
