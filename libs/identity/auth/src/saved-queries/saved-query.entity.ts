import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('saved_queries')
export class SavedQuery {
  @PrimaryColumn('uuid') id!: string;
  /** A user's id, or the name of a built-in caller. */
  @Column('text') ownerId!: string;
  /** Null for a built-in caller. */
  @Column('uuid', { nullable: true }) userId!: string | null;
  @Column('text') name!: string;
  /** The SQL, encrypted because it may hold a credential. */
  @Column('text') sealedSecret!: string;
  @Column('timestamptz') updatedAt!: Date;
}
