import { Mutex } from 'async-mutex';
import { messageOf, NEVER } from '#platform/common';
import { extensionOf, type Store } from '../urls.js';
import type { BackgroundConnections } from '../background-connections.js';
import { createSecret, dropSecret } from './create-secret.js';
import type { PlainCredential } from './plain-credential.js';

/** A credential chain may query several servers in turn. */
const INSTALL_WAIT_MS = 60_000;

export interface SecretDefinition {
  readonly store: Store;
  readonly scopes: readonly string[];
  /** Decrypts the credential on each use, so that no plaintext secret stays in memory here. */
  readonly open: () => PlainCredential;
  /**
   * The placeholder that DuckDB gets while there are no keys. Without it, DuckDB would fall back to a secret
   * with a wider scope, or to the public cloud endpoint.
   */
  readonly keyless: () => PlainCredential;
  /** Whether a source may continue anonymously if a credential chain finds no keys. */
  readonly mayBeAnonymous: boolean;
}

/**
 * A DuckDB secret that the server creates, renews and drops. Operations run one at a time, and never throw.
 */
export class ManagedSecret {
  /** Why the last attempt failed. */
  problem: string | undefined;
  /** The result of the last attempt. */
  state: 'unusable' | 'anonymous' | 'keyed' = 'unusable';
  /** Whether its keys can expire, or be found later. */
  isRenewable: boolean = true;
  private attempted: SecretDefinition | undefined;
  private readonly mutex: Mutex = new Mutex();
  private isDropped: boolean = false;
  private isInDuckDb: boolean = false;

  constructor(
    readonly name: string,
    /** Each attempt uses the latest definition, so the order of attempts does not matter. */
    public definition: SecretDefinition,
    private readonly connections: BackgroundConnections,
  ) {}

  get isPending(): boolean {
    return this.attempted !== this.definition;
  }

  /** Installs the secret, unless an earlier operation has already done so. */
  ensure(): Promise<void> {
    return this.runExclusive(async () => {
      if (this.isPending || this.state === 'unusable') await this.install();
    });
  }

  renew(): Promise<void> {
    return this.runExclusive(() => this.install());
  }

  /** Installs the placeholder, which holds the scope of a new secret until its keys arrive. */
  async reserve(): Promise<void> {
    if (this.isInDuckDb) return;
    await this.runExclusive(async () => {
      if (!this.isInDuckDb) await this.create(this.definition, this.definition.keyless());
    });
  }

  /** For a definition that is known to fail, as without its extension. */
  markUnusable(problem: string): Promise<void> {
    const { definition } = this;
    return this.runExclusive(async () => {
      [this.attempted, this.state, this.problem] = [definition, 'unusable', problem];
      await this.removeFromDuckDb();
    });
  }

  /** Returns false if DuckDB still has the secret. */
  async drop(): Promise<boolean> {
    this.isDropped = true;
    await this.runExclusive(() => this.removeFromDuckDb());
    return !this.isInDuckDb;
  }

  private runExclusive(work: () => Promise<void>): Promise<void> {
    return this.mutex.runExclusive(() =>
      work().catch((error: unknown) => {
        this.problem = messageOf(error);
      }),
    );
  }

  private async install(): Promise<void> {
    const { definition, isPending } = this;
    let credential: PlainCredential | undefined;
    try {
      credential = definition.open();
      await this.create(definition, credential);
      [this.state, this.problem] = [credential.method === 'anonymous' ? 'anonymous' : 'keyed', undefined];
      this.isRenewable = credential.method === 'chain';
    } catch (error) {
      [this.problem, this.isRenewable] = [messageOf(error), true];
      // The keys from the last renewal may still be valid.
      if (!isPending && this.state !== 'unusable') return;
      this.state = 'unusable';
      try {
        await this.create(definition, definition.keyless());
        if (definition.mayBeAnonymous && credential?.method === 'chain') this.state = 'anonymous';
      } catch {
        await this.removeFromDuckDb();
      }
    } finally {
      this.attempted = definition;
    }
  }

  private async create({ store, scopes }: SecretDefinition, credential: PlainCredential): Promise<void> {
    if (this.isDropped) return;
    await this.connections.run(INSTALL_WAIT_MS, NEVER, async (connection) => {
      await connection.needExtension(extensionOf(store));
      this.isInDuckDb = true;
      await createSecret(connection, this.name, scopes, credential);
    });
  }

  private async removeFromDuckDb(): Promise<void> {
    if (this.isInDuckDb)
      await this.connections.run(INSTALL_WAIT_MS, NEVER, (connection) => dropSecret(connection, this.name));
    this.isInDuckDb = false;
  }
}
