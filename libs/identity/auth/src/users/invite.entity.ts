import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('invites')
export class Invite {
  @PrimaryColumn('uuid') id!: string;
  @Column('bytea') digest!: Buffer;
  @Column('text', { array: true }) roles!: string[];
  @Column('integer') usesLeft!: number;
  @Column('text') createdBy!: string;
  /** Null if no user made it. */
  @Column('uuid', { nullable: true }) creatorId!: string | null;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz') expiresAt!: Date;
}
