import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#platform/metadata';

@Entity('tickets')
export class Ticket {
  @PrimaryColumn('bytea') digest!: Buffer;
  /** The id of the caller who made it. */
  @Column('text') ownerId!: string;
  /** Whether it logs a WebSocket in as its creator. */
  @Column('boolean') isLogin!: boolean;
  /** The id of the user's token or link login that created it, if any. */
  @Column('uuid', { nullable: true }) tokenId!: string | null;
  /** Null for no limit. */
  @Column('bigint', { nullable: true, transformer: AS_NUMBER }) usesLeft!: number | null;
  /** JSON. */
  @Column('text') payload!: string;
  @Column('timestamptz', { nullable: true }) expiresAt!: Date | null;
}
