import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#platform/metadata';

@Entity('passkeys')
export class Passkey {
  @PrimaryColumn('uuid') id!: string;
  @Column('uuid') userId!: string;
  @Column('text') name!: string;
  /** The id that the authenticator assigned. */
  @Column('bytea') credentialId!: Buffer;
  /** A COSE-encoded key. */
  @Column('bytea') publicKey!: Buffer;
  @Column('bigint', { transformer: AS_NUMBER }) counter!: number;
  @Column('text', { array: true }) transports!: string[];
  /** The origin of the page that registered it. Its host name is the relying party's id. */
  @Column('text') origin!: string;
  /**
   * Whether it has verified the user, by a PIN or fingerprint, in a session that also knew the password. Passwordless
   * logins require this, since someone who finds a security key without a PIN could set one.
   */
  @Column('boolean') verifiesUser!: boolean;
  @Column('boolean') isBackedUp!: boolean;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz', { nullable: true }) lastUsedAt!: Date | null;
}
