import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Attributes } from '#platform/common';

@Entity('users')
export class User {
  @PrimaryColumn('uuid') id!: string;
  @Column('text') name!: string;
  /** The normalised name, from `nameKeyOf`. */
  @Column('text') nameKey!: string;
  @Column('text') passwordHash!: string;
  /** Goes up when the password changes, but not when only its hash is upgraded. */
  @Column('integer') passwordVersion!: number;
  @Column('text', { array: true }) roles!: string[];
  @Column('jsonb') attributes!: Attributes;
  @Column('boolean') isDisabled!: boolean;
  /** Wrong passwords and codes since the last login or lockout. */
  @Column('integer') failures!: number;
  @Column('timestamptz', { nullable: true }) lockedUntil!: Date | null;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz', { nullable: true }) lastLoginAt!: Date | null;
}

export function isLocked({ lockedUntil }: User): boolean {
  return lockedUntil !== null && lockedUntil.getTime() > Date.now();
}
