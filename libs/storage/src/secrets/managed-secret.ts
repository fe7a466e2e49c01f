import { messageOf, NEVER } from '#common';
import { extensionOf, type Store } from '../places.js';
import type { SideBenches } from '../side-benches.js';
import { createSecret, dropSecret } from './create-secret.js';
import type { Recipe } from './recipe.js';

/** A chain may ask several servers in turn. */
const INSTALL_WAIT_MS = 60_000;

export interface Definition {
  readonly store: Store;
  readonly scopes: readonly string[];
  /** It is opened for each use, so that the keeper holds no secret in the clear. */
  readonly open: () => Recipe;
  /** Whether to go on without keys if a chain finds none. */
  readonly mayBeAnonymous: boolean;
}

/** One of DuckDB's secrets that is ours to make, renew and drop. It does one of these at a time, and none throws. */
export class ManagedSecret {
  /** Why the last try failed. */
  problem: string | undefined;
  /** What DuckDB has of the present definition. */
  state: 'absent' | 'anonymous' | 'keyed' = 'absent';
  /** Whether its keys can expire, or be found later. */
  isRenewable: boolean = true;
  private turn: Promise<void> = Promise.resolve();
  private isDropped: boolean = false;
  private isInDuckDb: boolean = false;

  constructor(
    readonly name: string,
    public definition: Definition,
    private readonly benches: SideBenches,
  ) {}

  redefine(definition: Definition): Promise<void> {
    return this.inTurn(() => {
      [this.definition, this.state] = [definition, 'absent'];
      return this.install();
    });
  }

  /** Unless it has been put right while this waited for its turn. */
  ensure(): Promise<void> {
    return this.inTurn(async () => {
      if (this.state === 'absent') await this.install();
    });
  }

  renew(): Promise<void> {
    return this.inTurn(() => this.install());
  }

  /** For a definition that is known to fail, as without its extension. */
  giveUp(definition: Definition, problem: string): Promise<void> {
    return this.inTurn(async () => {
      [this.definition, this.state, this.problem] = [definition, 'absent', problem];
      await this.takeOut();
    });
  }

  drop(): Promise<void> {
    this.isDropped = true;
    return this.inTurn(() => this.takeOut());
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    return (this.turn = this.turn.then(work).catch((error: unknown) => {
      this.problem = messageOf(error);
    }));
  }

  private async install(): Promise<void> {
    if (this.isDropped) return;
    let recipe: Recipe | undefined;
    try {
      recipe = this.definition.open();
      await this.create(recipe);
      [this.state, this.problem] = [recipe.method === 'anonymous' ? 'anonymous' : 'keyed', undefined];
      this.isRenewable = recipe.method === 'chain';
    } catch (error) {
      [this.problem, this.isRenewable] = [messageOf(error), true];
      // Keys from the last renewal may still be good.
      if (this.state !== 'absent') return;
      if (!this.definition.mayBeAnonymous || recipe?.method !== 'chain') return this.takeOut();
      await this.create({ ...recipe, method: 'anonymous' });
      this.state = 'anonymous';
    }
  }

  private create(recipe: Recipe): Promise<void> {
    return this.benches.run(INSTALL_WAIT_MS, NEVER, async (bench) => {
      await bench.needExtension(extensionOf(recipe.store));
      this.isInDuckDb = true;
      await createSecret(bench, this.name, this.definition.scopes, recipe);
    });
  }

  private async takeOut(): Promise<void> {
    if (this.isInDuckDb)
      await this.benches.run(INSTALL_WAIT_MS, NEVER, (bench) => dropSecret(bench, this.name));
    this.isInDuckDb = false;
  }
}
