import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Privilege } from './rights/privileges.js';
import type { Quota } from './rights/quota.js';

@Entity('grants')
export class Grant {
  /** A version 7 UUID, so ids sort by creation time. */
  @PrimaryColumn('uuid') id!: string;
  @Column('text') role!: string;
  @Column('text') privilege!: Privilege;
  @Column('text') object!: string;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
}

@Entity('policies')
export class Policy {
  @PrimaryColumn('uuid') id!: string;
  @Column('text') role!: string;
  @Column('text') table!: string;
  @Column('text', { nullable: true }) filter!: string | null;
  @Column('jsonb') masks!: Readonly<Record<string, string>>;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
}

/** Exactly one of `role` and `userId` is set. */
@Entity('quotas')
export class QuotaRow {
  @PrimaryColumn('uuid') id!: string;
  @Column('text', { nullable: true }) role!: string | null;
  @Column('uuid', { nullable: true }) userId!: string | null;
  @Column('jsonb') limits!: Quota;
}

export const ACCESS_ENTITIES: readonly Function[] = [Grant, Policy, QuotaRow];
