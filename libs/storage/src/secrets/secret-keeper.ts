import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { quoteString } from '#columnar';
import { LOGGER, type Logger, messageOf, NEVER, repeat, SETTINGS, untilAborted } from '#common';
import type { Settings } from '#config';
import type { Workbench } from '#engine';
import { type Db, Keyring, Metadata, Notices } from '#metadata';
import { Credential, openSecrets } from '../credentials/credential.entity.js';
import { asFolder, extensionOf, spellingsOf, type Store, storeOf } from '../places.js';
import { SideBenches } from '../side-benches.js';
import { type Access, foreignAccess, managedAccess, NO_CREDENTIAL } from './access.js';
import { ambientDefinition } from './ambient.js';
import { type Definition, ManagedSecret } from './managed-secret.js';

const TOPIC = 'credentials';
const RECHECK_EVERY_MS = 5000;
/** The clouds hand out new keys at least five minutes before the old ones expire. */
const RENEW_EVERY_MS = 120_000;
/** How long a start or a change waits for DuckDB to have the credentials. The work goes on after that. */
const CATCH_UP_WAIT_MS = 10_000;
const EXTENSION_WAIT_MS = 120_000;

const PREFIX = 'perigee_';

interface Kept {
  readonly row: Credential;
  readonly secret: ManagedSecret;
}

/** Keeps DuckDB's secrets on this replica in step with the stored credentials and with the clouds' chains. */
@Injectable()
export class SecretKeeper {
  private readonly stored: Map<string, Kept> = new Map();
  private readonly ambient: Map<Store, ManagedSecret> = new Map();
  private readonly listeners: (() => void)[] = [];
  private syncing: Promise<void> = Promise.resolve();
  private timers: (() => Promise<void>)[] = [];
  private isRunning: boolean = false;

  constructor(
    private readonly metadata: Metadata,
    private readonly notices: Notices,
    private readonly keyring: Keyring,
    private readonly benches: SideBenches,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async start(): Promise<void> {
    this.isRunning = true;
    this.notices.on(TOPIC, () => void this.sync());
    this.timers = [
      repeat(RECHECK_EVERY_MS, () => this.sync(), this.putOff),
      repeat(RENEW_EVERY_MS, () => this.renew(), this.putOff),
    ];
    await this.catchUp();
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    await Promise.all([...this.timers.map((stop) => stop()), this.syncing]);
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Tells every replica, if and when `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notices.send(db, TOPIC);
  }

  async catchUp(): Promise<void> {
    await Promise.race([this.sync(), sleep(CATCH_UP_WAIT_MS, undefined, { ref: false })]);
  }

  problemOf({ id }: Credential): string | undefined {
    return this.stored.get(id)?.secret.problem;
  }

  /** Sees to it that DuckDB has the secret for `url`. A stored credential that cannot be used is an error, not passed over. */
  async prepare(bench: Workbench, url: string): Promise<Access> {
    const store = storeOf(url);
    const target = store === 'http' ? url : asFolder(url);
    const kept = this.storedFor(target);
    const present = await secretsCovering(bench, store, target);
    const foreign = present.find(({ name }) => !name.startsWith(PREFIX));
    if (foreign && foreign.length > (kept?.row.scope.length ?? -1))
      return foreignAccess(foreign.name, foreign.length > url.length ? url : undefined);
    const secret = kept?.secret ?? this.ambientFor(store);
    if (!secret) return NO_CREDENTIAL;

    // An administrator's SQL can drop it.
    const isLost = secret.state !== 'absent' && !present.some(({ name }) => name === secret.name);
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
        new ManagedSecret(`${PREFIX}default_${store}`, ambientDefinition(store), this.benches),
      );
    return this.ambient.get(store);
  }

  /** One at a time, so that older credentials never replace newer ones. */
  private sync(): Promise<void> {
    return (this.syncing = this.syncing
      .then(async () => {
        if (this.isRunning) await this.adopt(await this.metadata.use((db) => db.find(Credential)));
      })
      .catch(this.putOff));
  }

  private async adopt(rows: readonly Credential[]): Promise<void> {
    const ids = new Set(rows.map(({ id }) => id));
    const gone = [...this.stored.values()].filter(({ row }) => !ids.has(row.id));
    const changed = rows.filter(({ id, revision }) => this.stored.get(id)?.row.revision !== revision);
    for (const { row, secret } of gone) {
      this.stored.delete(row.id);
      await secret.drop();
    }
    for (const row of rows) {
      const name = PREFIX + row.id.replaceAll('-', '');
      const secret =
        this.stored.get(row.id)?.secret ?? new ManagedSecret(name, this.definitionOf(row), this.benches);
      this.stored.set(row.id, { row, secret });
    }
    const lacking = this.extensionCheck();
    for (const row of changed) {
      const { secret } = this.stored.get(row.id)!;
      const definition = this.definitionOf(row);
      const problem = await lacking(definition.store);
      await (problem === undefined ? secret.redefine(definition) : secret.giveUp(definition, problem));
      if (secret.problem !== undefined && this.isRunning)
        this.logger.warn({ credential: row.name, reason: secret.problem }, 'A credential cannot be used');
    }
    if (gone.length + changed.length > 0) this.tell();
  }

  /** Fetches the keys of chains anew, since views read with them at any time, and tries again what has failed. */
  private async renew(): Promise<void> {
    const lacking = this.extensionCheck();
    for (const secret of [
      ...this.ambient.values(),
      ...[...this.stored.values()].map((kept) => kept.secret),
    ]) {
      const { state, isRenewable, definition } = secret;
      if ((state !== 'absent' && !isRenewable) || (await lacking(definition.store)) !== undefined) continue;
      await secret.renew();
      if (secret.state !== state) this.tell();
    }
  }

  /** Says why a store's extension cannot be had. It tries each once, since a try may wait for a network. */
  private extensionCheck(): (store: Store) => Promise<string | undefined> {
    if (this.settings.noExternalAccess)
      return () => Promise.resolve('With --no-external-access, the server reads no URLs.');
    const tries = new Map<string, Promise<string | undefined>>();
    return (store) => {
      const name = extensionOf(store);
      if (!tries.has(name)) {
        const loading = this.benches.run(EXTENSION_WAIT_MS, NEVER, (bench) => bench.needExtension(name));
        tries.set(
          name,
          loading.then(() => undefined, messageOf),
        );
      }
      return tries.get(name)!;
    };
  }

  private definitionOf(row: Credential): Definition {
    const { scope, method, options } = row;
    const store = storeOf(scope);
    return {
      store,
      scopes: spellingsOf(scope),
      open: () => ({ store, method, ...options, ...openSecrets(this.keyring, row) }),
      mayBeAnonymous: false,
    };
  }

  private tell(): void {
    if (this.isRunning) for (const listener of this.listeners) listener();
  }

  private readonly putOff = (error: unknown): void =>
    this.logger.debug({ err: error }, 'The credentials were not read');
}

/** Each with the length of its scope, the longest first. */
function secretsCovering(
  bench: Workbench,
  store: Store,
  url: string,
): Promise<{ name: string; length: number }[]> {
  return bench.rows(`
    SELECT name, length(prefix)::INTEGER AS length
    FROM (SELECT name, type, unnest(if(scope = [], [''], scope)) AS prefix FROM system.main.duckdb_secrets())
    WHERE type = '${store}' AND starts_with(${quoteString(url)}, prefix) ORDER BY length DESC`);
}
