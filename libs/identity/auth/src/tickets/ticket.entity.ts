import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#platform/metadata';

@Entity('tickets')
export class Ticket {
  @PrimaryColumn('bytea') digest!: Buffer;
  /** The id of the caller who made it. */
  @Column('text') ownerId!: string;
  /** Whether it opens a WebSocket as its maker. */
  @Column('boolean') isLogin!: boolean;
  /** The user's token or the link's login that made it, if one did. */
  @Column('uuid', { nullable: true }) tokenId!: string | null;
  /** Null for no limit. */
  @Column('bigint', { nullable: true, transformer: AS_NUMBER }) usesLeft!: number | null;
  /** JSON. */
  @Column('text') payload!: string;
  @Column('timestamptz', { nullable: true }) expiresAt!: Date | null;
}
