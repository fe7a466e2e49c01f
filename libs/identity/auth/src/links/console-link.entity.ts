import { Column, Entity, PrimaryColumn } from 'typeorm';

export type IssuerName = 'operator' | 'static-token';

/** A one-time link, and after its use the operator's login that it gave. */
@Entity('links')
export class ConsoleLink {
  @PrimaryColumn('uuid') id!: string;
  /** Of the link's secret, and then of the login's. */
  @Column('bytea') digest!: Buffer;
  @Column('boolean') isLogin!: boolean;
  @Column('text') maker!: IssuerName;
  /** Tells the token that made it from a later one of that name. */
  @Column('bytea') makerMark!: Buffer;
  /** By Postgres's clock. Until then, other replicas believe that the operator token holds. */
  @Column('timestamptz', { nullable: true }) vouchedUntil!: Date | null;
  @Column('timestamptz') expiresAt!: Date;
}
