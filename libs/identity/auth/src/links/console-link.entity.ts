import { Column, Entity, PrimaryColumn } from 'typeorm';

export type IssuerName = 'operator' | 'static-token';

/** A one-time link to the console. Once it is used, the same row stores the operator login that it started. */
@Entity('links')
export class ConsoleLink {
  @PrimaryColumn('uuid') id!: string;
  /** The digest of the link's secret or, once `isLogin` is set, of the login token. */
  @Column('bytea') digest!: Buffer;
  @Column('boolean') isLogin!: boolean;
  @Column('text') maker!: IssuerName;
  /** A fingerprint of the issuing token, so that the link ends when that token is replaced. */
  @Column('bytea') makerMark!: Buffer;
  /**
   * The end of the lease, by Postgres's clock. Until then, other replicas accept that the issuing operator token is
   * valid.
   */
  @Column('timestamptz', { nullable: true }) vouchedUntil!: Date | null;
  @Column('timestamptz') expiresAt!: Date;
}
