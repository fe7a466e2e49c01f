import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Keyring } from '#platform/metadata';
import type { Method, PublicFields, SecretFields } from './fields.js';

@Entity('credentials')
export class Credential {
  @PrimaryColumn('uuid') id!: string;
  @Column('text') name!: string;
  @Column('text') scope!: string;
  @Column('text') method!: Method;
  @Column('jsonb') options!: PublicFields;
  /** The secret fields as encrypted JSON. Null if there are none, so that such a credential needs no key. */
  @Column('text', { nullable: true }) sealedSecret!: string | null;
  /** Changes with each update, but not when the secret is re-encrypted under another key. */
  @Column('uuid') revision!: string;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz') updatedAt!: Date;
}

export const STORAGE_ENTITIES: readonly Function[] = [Credential];

export function sealSecrets(keyring: Keyring, id: string, secrets: SecretFields): string | null {
  if (Object.keys(secrets).length === 0) return null;
  return keyring.seal(Buffer.from(JSON.stringify(secrets)), contextOf(id));
}

export function openSecrets(keyring: Keyring, { id, sealedSecret }: Credential): SecretFields {
  return sealedSecret === null
    ? {}
    : (JSON.parse(keyring.open(sealedSecret, contextOf(id)).toString()) as SecretFields);
}

function contextOf(id: string): string {
  return `credential ${id}`;
}
