import { Entity, PrimaryColumn } from 'typeorm';

/** An unused backup code. Only a user with an authenticator or a passkey has any. */
@Entity('backup_codes')
export class BackupCode {
  @PrimaryColumn('uuid') userId!: string;
  @PrimaryColumn('text') digest!: string;
}
