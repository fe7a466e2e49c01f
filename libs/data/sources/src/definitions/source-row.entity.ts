import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Definition } from './definition.js';

@Entity('sources')
export class SourceRow {
  @PrimaryColumn('text') nameKey!: string;
  @Column('jsonb') definition!: Definition;
  /** A new value makes every replica check the source. */
  @Column('uuid', { nullable: true }) refreshId!: string | null;
  /** A new value makes every replica reload the source from scratch. */
  @Column('uuid', { nullable: true }) rebuildId!: string | null;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
}
