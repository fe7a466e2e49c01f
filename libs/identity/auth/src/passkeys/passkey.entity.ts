import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#platform/metadata';

@Entity('passkeys')
export class Passkey {
  @PrimaryColumn('uuid') id!: string;
  @Column('uuid') userId!: string;
  @Column('text') name!: string;
  /** The authenticator's own id for it. */
  @Column('bytea') credentialId!: Buffer;
  /** In COSE. */
  @Column('bytea') publicKey!: Buffer;
  @Column('bigint', { transformer: AS_NUMBER }) counter!: number;
  @Column('text', { array: true }) transports!: string[];
  /** Of the page that made it. Its host is the relying party. */
  @Column('text') origin!: string;
  /** Whether it has checked a PIN or the like for someone who knew the password. A key's finder could set a first PIN. */
  @Column('boolean') verifiesUser!: boolean;
  @Column('boolean') isBackedUp!: boolean;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz', { nullable: true }) lastUsedAt!: Date | null;
}
