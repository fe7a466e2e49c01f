import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import type { SystemConnection } from '#engine/duckdb';
import { type Logger, LOGGER, repeat, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Keyring, Metadata, Notices } from '#platform/metadata';
import { Credential } from '../credentials/credential.entity.js';
import { asFolder, spellingsOf, type Store, storeOf } from '../places.js';
import { BackgroundConnections } from '../background-connections.js';
import { type Access, foreignAccess, managedAccess, NO_CREDENTIAL } from './access.js';
import { ambientDefinition } from './ambient.js';
import { foreignWinner, secretName, secretsCovering } from './duckdb-secrets.js';
import { extensionCheck } from './extension-check.js';
import { ManagedSecret } from './managed-secret.js';
import { storedDefinition } from './stored.js';

const TOPIC = 'credentials';
const RECHECK_EVERY_MS = 5000;
/** The clouds hand out new keys at least five minutes before the old ones expire. */
const RENEW_EVERY_MS = 120_000;
/** How long a start or a change waits for DuckDB to have the credentials. The work goes on after that. */
const CATCH_UP_WAIT_MS = 10_000;

interface Kept {
  readonly row: Credential;
  readonly secret: ManagedSecret;
}

/** Keeps DuckDB's secrets on this replica in step with the stored credentials and with the clouds' chains. */
@Injectable()
export class SecretKeeper {
  private readonly stored: Map<string, Kept> = new Map();
  private readonly ambient: Map<Store, ManagedSecret> = new Map();
  /** Deleted, and still in DuckDB. Each check tries again. */
  private readonly leaving: Set<ManagedSecret> = new Set();
  private readonly listeners: (() => void)[] = [];
  private syncing: Promise<void> = Promise.resolve();
  private dropping: Promise<void> = Promise.resolve();
  private installing: Promise<void> = Promise.resolve();
  /** Chains can take a minute each, so they have a queue of their own. */
  private fetching: Promise<void> = Promise.resolve();
  private timers: (() => Promise<void>)[] = [];
  private isRunning: boolean = false;

  constructor(
    private readonly metadata: Metadata,
    private readonly notices: Notices,
    private readonly keyring: Keyring,
    private readonly benches: BackgroundConnections,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async start(): Promise<void> {
    if (this.isRunning) return;
    this.isRunning = true;
    this.notices.on(TOPIC, () => void this.sync());
    this.timers = [
      repeat(RECHECK_EVERY_MS, () => this.sync(), this.putOff),
      repeat(RENEW_EVERY_MS, () => this.renew(), this.putOff),
    ];
    await this.catchUp(true);
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    await Promise.all([...this.timers.map((stop) => stop()), this.syncing]);
    await Promise.all([this.dropping, this.fetching]);
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Tells every replica, if and when `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notices.send(db, TOPIC);
  }

  /** Waits for the keys of chains too, unless the change that it follows has none. */
  async catchUp(withChains: boolean): Promise<void> {
    const work = this.sync().then(() =>
      Promise.all([this.dropping, withChains ? this.fetching : this.installing]),
    );
    await Promise.race([work, sleep(CATCH_UP_WAIT_MS, undefined, { ref: false })]);
  }

  problemOf({ id, revision }: Credential): string | undefined {
    const kept = this.stored.get(id);
    if (kept?.row.revision !== revision || kept.secret.isPending) return 'It is still being set up.';
    return kept.secret.problem;
  }

  /** Sees to it that DuckDB has the secret for `url`. A stored credential that cannot be used is an error, not passed over. */
  async prepare(bench: SystemConnection, url: string): Promise<Access> {
    const store = storeOf(url);
    const target = store === 'http' ? url : asFolder(url);
    const kept = this.storedFor(target);
    const present = await secretsCovering(bench, store, target);
    const foreign = foreignWinner(present, target, kept?.secret);
    if (foreign) return foreignAccess(foreign.name, foreign.length > url.length ? url : undefined);
    const secret = kept?.secret ?? this.ambientFor(store);
    if (!secret) return NO_CREDENTIAL;

    // An administrator's SQL can drop it.
    const isLost = secret.state !== 'unusable' && !present.some(({ name }) => name === secret.name);
    await untilAborted(isLost ? secret.renew() : secret.ensure(), bench.signal);
    return managedAccess(secret, kept?.row.name, url, bench.signal);
  }

  private storedFor(url: string): Kept | undefined {
    const [usual] = spellingsOf(url);
    return [...this.stored.values()]
      .filter(({ row }) => usual!.startsWith(row.scope))
      .sort((one, other) => other.row.scope.length - one.row.scope.length)[0];
  }

  /** Made at the first need, so that a server that reads no cloud asks none for keys. */
  private ambientFor(store: Store): ManagedSecret | undefined {
    if (store !== 'http' && !this.ambient.has(store))
      this.ambient.set(
        store,
        new ManagedSecret(
          secretName(`default_${store}`),
          ambientDefinition(store, this.settings.azureStorageAccount),
          this.benches,
        ),
      );
    return this.ambient.get(store);
  }

  /** One at a time, so that older credentials never replace newer ones. */
  private sync(): Promise<void> {
    return (this.syncing = this.syncing
      .then(async () => {
        if (this.isRunning) this.adopt(await this.metadata.use((db) => db.find(Credential)));
      })
      .catch(this.putOff));
  }

  /** It only starts the work, so that a chain that hangs holds up no later change. */
  private adopt(rows: readonly Credential[]): void {
    const ids = new Set(rows.map(({ id }) => id));
    for (const [id, { secret }] of this.stored) {
      if (ids.has(id)) continue;
      this.stored.delete(id);
      this.leaving.add(secret);
    }
    const drops = [...this.leaving].map(async (secret) => {
      if ((await secret.drop()) && this.leaving.delete(secret)) this.tell();
    });
    this.dropping = Promise.all([this.dropping, ...drops]).then(() => undefined);

    const changed = rows.filter((row) => this.isNews(row)).map((row) => this.define(row));
    if (changed.length === 0) return;
    const lacking = extensionCheck(this.benches, this.settings);
    const chains = changed.filter(({ row }) => row.method === 'chain');
    const installing = (this.installing = this.installing.then(async () => {
      for (const kept of changed) {
        const problem = await lacking(kept.secret.definition.store);
        if (problem !== undefined) await kept.secret.giveUp(problem);
        else await (chains.includes(kept) ? kept.secret.reserve() : kept.secret.ensure());
      }
      this.report(changed.filter((kept) => !chains.includes(kept)));
    }));
    this.fetching = this.fetching.then(async () => {
      await installing;
      for (const { secret } of chains) if (secret.isPending) await secret.ensure();
      this.report(chains);
    });
  }

  /** Sealing under another key is news only to a replica that could not open it. */
  private isNews({ id, revision, sealedSecret }: Credential): boolean {
    const kept = this.stored.get(id);
    if (kept?.row.revision !== revision) return true;
    return kept.row.sealedSecret !== sealedSecret && kept.secret.state === 'unusable';
  }

  private define(row: Credential): Kept {
    const definition = storedDefinition(row, this.keyring);
    const secret =
      this.stored.get(row.id)?.secret ?? new ManagedSecret(secretName(row.id), definition, this.benches);
    secret.definition = definition;
    const kept = { row, secret };
    this.stored.set(row.id, kept);
    return kept;
  }

  private report(changed: readonly Kept[]): void {
    if (!this.isRunning || changed.length === 0) return;
    for (const { row, secret } of changed)
      if (secret.problem !== undefined)
        this.logger.warn({ credential: row.name, reason: secret.problem }, 'A credential cannot be used');
    this.tell();
  }

  /** Fetches the keys of chains anew, since views read with them at any time, and tries again what has failed. */
  private async renew(): Promise<void> {
    const lacking = extensionCheck(this.benches, this.settings);
    for (const secret of [
      ...this.ambient.values(),
      ...[...this.stored.values()].map((kept) => kept.secret),
    ]) {
      const { state, isRenewable, definition } = secret;
      if ((state !== 'unusable' && !isRenewable) || (await lacking(definition.store)) !== undefined) continue;
      await secret.renew();
      if (secret.state !== state) this.tell();
    }
  }

  private tell(): void {
    if (this.isRunning) for (const listener of this.listeners) listener();
  }

  private readonly putOff = (error: unknown): void =>
    this.logger.debug({ err: error }, 'The credentials were not read');
}
