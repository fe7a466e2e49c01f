import { messageOf, NEVER } from '#platform/common';
import { extensionOf, type Store } from '../places.js';
import type { BackgroundConnections } from '../background-connections.js';
import { createSecret, dropSecret } from './create-secret.js';
import type { Recipe } from './recipe.js';

/** A chain may ask several servers in turn. */
const INSTALL_WAIT_MS = 60_000;

export interface Definition {
  readonly store: Store;
  readonly scopes: readonly string[];
  /** It is opened for each use, so that the keeper holds no secret in the clear. */
  readonly open: () => Recipe;
  /** What DuckDB gets while there are no keys. With nothing, it would take a wider secret, or turn to the cloud itself. */
  readonly keyless: () => Recipe;
  /** Whether a source may go on without keys if a chain finds none. */
  readonly mayBeAnonymous: boolean;
}

/** One of DuckDB's secrets that is ours to make, renew and drop. It does one of these at a time, and none throws. */
export class ManagedSecret {
  /** Why the last try failed. */
  problem: string | undefined;
  /** What came of the last try. */
  state: 'unusable' | 'anonymous' | 'keyed' = 'unusable';
  /** Whether its keys can expire, or be found later. */
  isRenewable: boolean = true;
  private tried: Definition | undefined;
  private turn: Promise<void> = Promise.resolve();
  private isDropped: boolean = false;
  private isInDuckDb: boolean = false;

  constructor(
    readonly name: string,
    /** Each try takes the newest, so the order of tries does not matter. */
    public definition: Definition,
    private readonly benches: BackgroundConnections,
  ) {}

  get isPending(): boolean {
    return this.tried !== this.definition;
  }

  /** Unless it has been put right while this waited for its turn. */
  ensure(): Promise<void> {
    return this.inTurn(async () => {
      if (this.isPending || this.state === 'unusable') await this.install();
    });
  }

  renew(): Promise<void> {
    return this.inTurn(() => this.install());
  }

  /** Holds the scope of a new one until its keys have come. */
  async reserve(): Promise<void> {
    if (this.isInDuckDb) return;
    await this.inTurn(async () => {
      if (!this.isInDuckDb) await this.create(this.definition, this.definition.keyless());
    });
  }

  /** For a definition that is known to fail, as without its extension. */
  giveUp(problem: string): Promise<void> {
    const { definition } = this;
    return this.inTurn(async () => {
      [this.tried, this.state, this.problem] = [definition, 'unusable', problem];
      await this.takeOut();
    });
  }

  /** False if DuckDB still has it. */
  async drop(): Promise<boolean> {
    this.isDropped = true;
    await this.inTurn(() => this.takeOut());
    return !this.isInDuckDb;
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    return (this.turn = this.turn.then(work).catch((error: unknown) => {
      this.problem = messageOf(error);
    }));
  }

  private async install(): Promise<void> {
    const { definition, isPending } = this;
    let recipe: Recipe | undefined;
    try {
      recipe = definition.open();
      await this.create(definition, recipe);
      [this.state, this.problem] = [recipe.method === 'anonymous' ? 'anonymous' : 'keyed', undefined];
      this.isRenewable = recipe.method === 'chain';
    } catch (error) {
      [this.problem, this.isRenewable] = [messageOf(error), true];
      // Keys from the last renewal may still be good.
      if (!isPending && this.state !== 'unusable') return;
      this.state = 'unusable';
      try {
        await this.create(definition, definition.keyless());
        if (definition.mayBeAnonymous && recipe?.method === 'chain') this.state = 'anonymous';
      } catch {
        await this.takeOut();
      }
    } finally {
      this.tried = definition;
    }
  }

  private async create({ store, scopes }: Definition, recipe: Recipe): Promise<void> {
    if (this.isDropped) return;
    await this.benches.run(INSTALL_WAIT_MS, NEVER, async (bench) => {
      await bench.needExtension(extensionOf(store));
      this.isInDuckDb = true;
      await createSecret(bench, this.name, scopes, recipe);
    });
  }

  private async takeOut(): Promise<void> {
    if (this.isInDuckDb)
      await this.benches.run(INSTALL_WAIT_MS, NEVER, (bench) => dropSecret(bench, this.name));
    this.isInDuckDb = false;
  }
}
