import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Definition } from './definition.js';

@Entity('sources')
export class SourceRow {
  @PrimaryColumn('text') nameKey!: string;
  @Column('jsonb') definition!: Definition;
  /** A new one asks every replica for a check. */
  @Column('uuid', { nullable: true }) refreshId!: string | null;
  /** A new one asks every replica to load everything again. */
  @Column('uuid', { nullable: true }) rebuildId!: string | null;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
}
