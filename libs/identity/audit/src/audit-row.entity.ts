import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#platform/metadata';

@Entity('audit')
export class AuditRow {
  /** Counts from 1, without gaps. */
  @PrimaryColumn('bigint', { transformer: AS_NUMBER }) seq!: number;
  @Column('timestamptz') at!: Date;
  @Column('text') event!: string;
  /** `ok`, or the reason for the failure. */
  @Column('text') outcome!: string;
  @Column('text', { nullable: true }) actor!: string | null;
  /** Distinguishes a user from a deleted one of the same name. */
  @Column('text', { nullable: true }) actorId!: string | null;
  @Column('text', { nullable: true }) tokenId!: string | null;
  @Column('text', { nullable: true }) protocol!: string | null;
  @Column('text', { nullable: true }) address!: string | null;
  @Column('text', { nullable: true }) target!: string | null;
  @Column('text', { nullable: true }) sql!: string | null;
  @Column('bigint', { nullable: true, transformer: AS_NUMBER }) durationMs!: number | null;
  @Column('bigint', { nullable: true, transformer: AS_NUMBER }) rows!: number | null;
  /** JSON, kept as the text that was hashed. */
  @Column('text', { nullable: true }) details!: string | null;
  @Column('text') hash!: string;
}
