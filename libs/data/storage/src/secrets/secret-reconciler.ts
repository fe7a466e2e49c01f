import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { Mutex } from 'async-mutex';
import type { SystemConnection } from '#engine/duckdb';
import { type Logger, LOGGER, repeat, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Keyring, Metadata, PgNotifications } from '#platform/metadata';
import { Credential } from '../credentials/credential.entity.js';
import { aliasesOf, asFolder, type Store, storeOf } from '../urls.js';
import { BackgroundConnections } from '../background-connections.js';
import { managedAccess, NO_CREDENTIAL, unmanagedAccess, type UrlAccess } from './url-access.js';
import { ambientDefinition } from './ambient.js';
import { overridingSecret, secretName, secretsCovering } from './duckdb-secrets.js';
import { extensionCheck } from './extension-check.js';
import { ManagedSecret } from './managed-secret.js';
import { storedDefinition } from './stored.js';

const TOPIC = 'credentials';
const RECHECK_EVERY_MS = 5000;
/** Cloud providers issue new keys at least five minutes before the old ones expire. */
const RENEW_EVERY_MS = 120_000;
/** How long start-up or a change waits for DuckDB to have the credentials. The work continues afterwards. */
const CATCH_UP_WAIT_MS = 10_000;

interface StoredSecret {
  readonly row: Credential;
  readonly secret: ManagedSecret;
}

/**
 * Keeps this replica's DuckDB secrets in sync with the stored credentials and the cloud credential chains.
 */
@Injectable()
export class SecretReconciler {
  private readonly stored: Map<string, StoredSecret> = new Map();
  private readonly ambient: Map<Store, ManagedSecret> = new Map();
  /** Secrets of deleted credentials that DuckDB still has. Each sync tries to drop them again. */
  private readonly pendingDrops: Set<ManagedSecret> = new Set();
  private readonly listeners: (() => void)[] = [];
  private dropping: Promise<void> = Promise.resolve();
  private readonly syncMutex: Mutex = new Mutex();
  private readonly installMutex: Mutex = new Mutex();
  /** A credential chain can take a minute, so chains have their own mutex and do not delay other secrets. */
  private readonly chainMutex: Mutex = new Mutex();
  private timers: (() => Promise<void>)[] = [];
  private isRunning: boolean = false;

  constructor(
    private readonly metadata: Metadata,
    private readonly notices: PgNotifications,
    private readonly keyring: Keyring,
    private readonly connections: BackgroundConnections,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async start(): Promise<void> {
    if (this.isRunning) return;
    this.isRunning = true;
    this.notices.on(TOPIC, () => void this.sync());
    this.timers = [
      repeat(RECHECK_EVERY_MS, () => this.sync(), this.logFailure),
      repeat(RENEW_EVERY_MS, () => this.renew(), this.logFailure),
    ];
    await this.catchUp(true);
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    await Promise.all([...this.timers.map((stop) => stop()), queuedWork(this.syncMutex)]);
    await Promise.all([this.dropping, queuedWork(this.chainMutex)]);
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Notifies every replica when `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notices.send(db, TOPIC);
  }

  /**
   * Syncs, and waits until DuckDB has the secrets. Waits for the keys of credential chains only if
   * `withChains`.
   */
  async catchUp(withChains: boolean): Promise<void> {
    const work = this.sync().then(() =>
      Promise.all([this.dropping, queuedWork(withChains ? this.chainMutex : this.installMutex)]),
    );
    await Promise.race([work, sleep(CATCH_UP_WAIT_MS, undefined, { ref: false })]);
  }

  problemOf({ id, revision }: Credential): string | undefined {
    const entry = this.stored.get(id);
    if (entry?.row.revision !== revision || entry.secret.isPending) return 'It is still being set up.';
    return entry.secret.problem;
  }

  /**
   * Makes sure that DuckDB has the secret for `url`. A stored credential that is unusable is an error, and
   * does not fall back to another.
   */
  async prepare(connection: SystemConnection, url: string): Promise<UrlAccess> {
    const store = storeOf(url);
    const target = store === 'http' ? url : asFolder(url);
    const entry = this.storedFor(target);
    const present = await secretsCovering(connection, store, target);
    const unmanaged = overridingSecret(present, target, entry?.secret);
    if (unmanaged) return unmanagedAccess(unmanaged.name, unmanaged.length > url.length ? url : undefined);
    const secret = entry?.secret ?? this.ambientFor(store);
    if (!secret) return NO_CREDENTIAL;

    // An administrator may have dropped the secret with SQL.
    const isLost = secret.state !== 'unusable' && !present.some(({ name }) => name === secret.name);
    await untilAborted(isLost ? secret.renew() : secret.ensure(), connection.signal);
    return managedAccess(secret, entry?.row.name, url, connection.signal);
  }

  private storedFor(url: string): StoredSecret | undefined {
    const [canonical] = aliasesOf(url);
    return [...this.stored.values()]
      .filter(({ row }) => canonical!.startsWith(row.scope))
      .sort((one, other) => other.row.scope.length - one.row.scope.length)[0];
  }

  /** Created on first use, so that a server that reads from no cloud never asks one for keys. */
  private ambientFor(store: Store): ManagedSecret | undefined {
    if (store !== 'http' && !this.ambient.has(store))
      this.ambient.set(
        store,
        new ManagedSecret(
          secretName(`default_${store}`),
          ambientDefinition(store, this.settings.azureStorageAccount),
          this.connections,
        ),
      );
    return this.ambient.get(store);
  }

  /** Syncs run one at a time, so that older credentials never replace newer ones. */
  private sync(): Promise<void> {
    return this.syncMutex
      .runExclusive(async () => {
        if (this.isRunning) this.reconcile(await this.metadata.use((db) => db.find(Credential)));
      })
      .catch(this.logFailure);
  }

  /**
   * Starts the work without waiting for it, so that a credential chain that hangs cannot block later changes.
   */
  private reconcile(rows: readonly Credential[]): void {
    const ids = new Set(rows.map(({ id }) => id));
    for (const [id, { secret }] of this.stored) {
      if (ids.has(id)) continue;
      this.stored.delete(id);
      this.pendingDrops.add(secret);
    }
    const drops = [...this.pendingDrops].map(async (secret) => {
      if ((await secret.drop()) && this.pendingDrops.delete(secret)) this.notifyListeners();
    });
    this.dropping = Promise.all([this.dropping, ...drops]).then(() => undefined);

    const changed = rows.filter((row) => this.hasChanged(row)).map((row) => this.define(row));
    if (changed.length === 0) return;
    const extensionProblem = extensionCheck(this.connections, this.settings);
    const chains = changed.filter(({ row }) => row.method === 'chain');
    const installing = this.installMutex.runExclusive(async () => {
      for (const entry of changed) {
        const problem = await extensionProblem(entry.secret.definition.store);
        if (problem !== undefined) await entry.secret.markUnusable(problem);
        else await (chains.includes(entry) ? entry.secret.reserve() : entry.secret.ensure());
      }
      this.report(changed.filter((entry) => !chains.includes(entry)));
    });
    void this.chainMutex.runExclusive(async () => {
      await installing;
      for (const { secret } of chains) if (secret.isPending) await secret.ensure();
      this.report(chains);
    });
  }

  /**
   * Re-encryption under another key matters only to a replica that could not decrypt the credential before.
   */
  private hasChanged({ id, revision, sealedSecret }: Credential): boolean {
    const entry = this.stored.get(id);
    if (entry?.row.revision !== revision) return true;
    return entry.row.sealedSecret !== sealedSecret && entry.secret.state === 'unusable';
  }

  private define(row: Credential): StoredSecret {
    const definition = storedDefinition(row, this.keyring);
    const secret =
      this.stored.get(row.id)?.secret ?? new ManagedSecret(secretName(row.id), definition, this.connections);
    secret.definition = definition;
    const entry = { row, secret };
    this.stored.set(row.id, entry);
    return entry;
  }

  private report(changed: readonly StoredSecret[]): void {
    if (!this.isRunning || changed.length === 0) return;
    for (const { row, secret } of changed)
      if (secret.problem !== undefined)
        this.logger.warn({ credential: row.name, reason: secret.problem }, 'A credential cannot be used');
    this.notifyListeners();
  }

  /**
   * Refreshes the keys of credential chains, since a view may use them at any time, and retries failed
   * secrets.
   */
  private async renew(): Promise<void> {
    const extensionProblem = extensionCheck(this.connections, this.settings);
    for (const secret of [
      ...this.ambient.values(),
      ...[...this.stored.values()].map((entry) => entry.secret),
    ]) {
      const { state, isRenewable, definition } = secret;
      if ((state !== 'unusable' && !isRenewable) || (await extensionProblem(definition.store)) !== undefined)
        continue;
      await secret.renew();
      if (secret.state !== state) this.notifyListeners();
    }
  }

  private notifyListeners(): void {
    if (this.isRunning) for (const listener of this.listeners) listener();
  }

  private readonly logFailure = (error: unknown): void =>
    this.logger.debug({ err: error }, 'The credentials were not read');
}

/** Resolves when the work that is queued now has ended. `waitForUnlock` would also wait for later work. */
function queuedWork(mutex: Mutex): Promise<void> {
  return mutex.runExclusive(() => undefined);
}
