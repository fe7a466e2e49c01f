import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Keyring } from '#platform/metadata';
import type { Method, Options, Secrets } from './terms.js';

@Entity('credentials')
export class Credential {
  @PrimaryColumn('uuid') id!: string;
  @Column('text') name!: string;
  @Column('text') scope!: string;
  @Column('text') method!: Method;
  @Column('jsonb') options!: Options;
  /** The secret fields as JSON. Null if there are none, so that such a credential needs no key. */
  @Column('text', { nullable: true }) sealedSecret!: string | null;
  /** New with each change. Sealing under another key is none. */
  @Column('uuid') revision!: string;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
  @Column('timestamptz') updatedAt!: Date;
}

export const STORAGE_ENTITIES: readonly Function[] = [Credential];

export function sealSecrets(keyring: Keyring, id: string, secrets: Secrets): string | null {
  if (Object.keys(secrets).length === 0) return null;
  return keyring.seal(Buffer.from(JSON.stringify(secrets)), contextOf(id));
}

export function openSecrets(keyring: Keyring, { id, sealedSecret }: Credential): Secrets {
  return sealedSecret === null
    ? {}
    : (JSON.parse(keyring.open(sealedSecret, contextOf(id)).toString()) as Secrets);
}

function contextOf(id: string): string {
  return `credential ${id}`;
}
