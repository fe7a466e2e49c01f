import { Injectable } from '@nestjs/common';
import { IsNull, MoreThan, Not } from 'typeorm';
import { v7 as newId } from 'uuid';
import { AuditLog } from '#identity/audit';
import { MetadataChangeService } from '#identity/auth';
import { type Caller, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { type Db, Keyring, Metadata } from '#platform/metadata';
import { normaliseScope, type Store, storeOf } from '../urls.js';
import { SecretReconciler } from '../secrets/secret-reconciler.js';
import { Credential, openSecrets, sealSecrets } from './credential.entity.js';
import {
  type CredentialFields,
  type Method,
  methodOf,
  type PublicFields,
  SECRET_FIELDS,
  splitFields,
} from './fields.js';

/** Every replica reads all credentials every few seconds, and DuckDB searches them for each file. */
const CREDENTIALS_MAX = 1000;

/** Together with the scope, these fields decide where a secret is sent. */
const DESTINATION = ['endpoint', 'account'] as const;

export interface CredentialView extends PublicFields {
  readonly name: string;
  readonly scope: string;
  readonly store: Store;
  readonly method: Method;
  /** Why this replica cannot use it. */
  readonly error: string | null;
  readonly createdBy: string;
  readonly createdAt: Date;
  readonly updatedAt: Date;
}

/** Null removes a field. */
export type CredentialChange = { readonly scope?: string } & {
  readonly [Field in keyof CredentialFields]?: CredentialFields[Field] | null;
};

@Injectable()
export class CredentialsService {
  constructor(
    private readonly metadata: Metadata,
    private readonly keyring: Keyring,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly reconciler: SecretReconciler,
  ) {}

  async list(page: PageRequest): Promise<Page<CredentialView>> {
    const where = page.cursor === undefined ? {} : { name: MoreThan(page.cursor) };
    const rows = await this.metadata.use((db) =>
      db.find(Credential, { where, order: { name: 'ASC' }, take: page.limit + 1 }),
    );
    return toPage(
      rows,
      page,
      ({ name }) => name,
      (row) => this.viewOf(row),
    );
  }

  async get(name: string): Promise<CredentialView> {
    return this.viewOf(await this.metadata.use((db) => find(db, name)));
  }

  create(
    by: Caller,
    { name, scope, ...fields }: { name: string; scope: string } & CredentialFields,
  ): Promise<CredentialView> {
    return this.change(by, 'create', async (db) => {
      if (await db.existsBy(Credential, { name }))
        throw new DomainError('already_exists', `There is a credential named ${name} already.`);
      if ((await db.count(Credential)) >= CREDENTIALS_MAX)
        throw new DomainError('too_large', `There may be ${CREDENTIALS_MAX} credentials. Delete one first.`);
      const id = newId();
      const content = await this.contentOf(db, id, normaliseScope(scope), fields);
      const row = { id, name, createdBy: by.name, createdAt: content.updatedAt, ...content };
      await db.insert(Credential, row);
      return row;
    });
  }

  /** Setting any secret field replaces all the old ones. Setting one to null removes only that field. */
  update(
    by: Caller,
    name: string,
    { scope: givenScope, ...change }: CredentialChange,
  ): Promise<CredentialView> {
    return this.change(by, 'update', async (db) => {
      const old = await find(db, name);
      const scope = normaliseScope(givenScope ?? old.scope);
      const keepsSecrets = old.sealedSecret !== null && !SECRET_FIELDS.some((field) => change[field]);
      const fields = { ...old.options, ...(keepsSecrets && openSecrets(this.keyring, old)), ...change };
      const isRedirected =
        scope !== old.scope ||
        DESTINATION.some((field) => (fields[field] ?? undefined) !== old.options[field]);
      // Otherwise a caller could have a secret that they do not know sent to a server that they control.
      if (keepsSecrets && isRedirected && SECRET_FIELDS.some((field) => fields[field]))
        throw new DomainError(
          'invalid_request',
          'To change the scope, the endpoint or the account, give the secret again.',
        );
      const content = await this.contentOf(db, old.id, scope, fields);
      await db.update(Credential, old.id, content);
      return Object.assign(old, content);
    });
  }

  async remove(by: Caller, name: string): Promise<void> {
    await this.change(by, 'delete', async (db) => {
      const row = await find(db, name);
      await db.delete(Credential, row.id);
      return row;
    });
  }

  /**
   * Re-encrypts every secret under the current key, as part of a key rotation. Returns how many there were.
   */
  async reseal(db: Db): Promise<number> {
    const rows = await db.findBy(Credential, { sealedSecret: Not(IsNull()) });
    for (const row of rows) {
      const sealedSecret = sealSecrets(this.keyring, row.id, openSecrets(this.keyring, row));
      await db.update(Credential, row.id, { sealedSecret });
    }
    await this.reconciler.announce(db);
    return rows.length;
  }

  private async contentOf(
    db: Db,
    id: string,
    scope: string,
    given: CredentialChange,
  ): Promise<Omit<Credential, 'id' | 'name' | 'createdBy' | 'createdAt'>> {
    const fields: CredentialFields = Object.fromEntries(
      Object.entries(given).filter(([, value]) => Boolean(value)),
    );
    const method = methodOf(storeOf(scope), fields);
    const duplicate = await db.findOneBy(Credential, { scope, id: Not(id) });
    if (duplicate)
      throw new DomainError('already_exists', `The credential ${duplicate.name} has this scope already.`);
    const { options, secrets } = splitFields(fields);
    const sealedSecret = sealSecrets(this.keyring, id, secrets);
    return { scope, method, options, sealedSecret, revision: newId(), updatedAt: new Date() };
  }

  private async change(
    by: Caller,
    verb: 'create' | 'update' | 'delete',
    work: (db: Db) => Promise<Credential>,
  ): Promise<CredentialView> {
    const changed = await this.changes.run(by, async (db) => {
      const row = await work(db);
      const { name, scope, method, options } = row;
      await this.reconciler.announce(db);
      await this.audit.record(db, {
        event: `credential.${verb}`,
        by,
        target: name,
        details: { scope, method, ...options },
      });
      return row;
    });
    await this.reconciler.catchUp(verb !== 'delete' && changed.method === 'chain');
    return this.viewOf(changed);
  }

  private viewOf(row: Credential): CredentialView {
    const { name, scope, method, options, createdBy, createdAt, updatedAt } = row;
    const error = this.reconciler.problemOf(row) ?? null;
    return { name, scope, store: storeOf(scope), method, ...options, error, createdBy, createdAt, updatedAt };
  }
}

async function find(db: Db, name: string): Promise<Credential> {
  const row = await db.findOneBy(Credential, { name });
  if (!row) throw new DomainError('not_found', 'There is no such credential.');
  return row;
}
