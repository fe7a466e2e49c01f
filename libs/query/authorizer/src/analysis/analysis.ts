import { foldCase } from '#engine/columnar';
import type { AttachedLake, Catalog, Inspector, SchemaName } from '#engine/duckdb';
import type { Script } from '#engine/sql';
import {
  type EffectiveGrant,
  missingPrivilege,
  type Path,
  type Privilege,
  type Restriction,
  type Rights,
  tooComplex,
} from '#identity/rules';
import type { ParsedQuery, SyntheticQuery } from '../sql/parse-query.js';
import type { Findings } from '../sql/tree.js';
import { EMPTY_SCOPE, type Scope, shownIn } from './scope.js';

/** The facts about this server that every analysis needs. */
export interface AnalysisContext {
  readonly startingPath: readonly SchemaName[];
  /** The data folder, the folder of dropped files, and the files that hold the server's secrets. */
  readonly serverFiles: readonly string[];
  readonly lake: AttachedLake | undefined;
}

/** A privilege that the statement needs, with the grant that gives it, if any. */
export interface Need {
  readonly privilege: Privilege;
  readonly path: Path;
  readonly grant: EffectiveGrant | undefined;
}

const BODY_CHARACTERS_MAX = 16 * 2 ** 20;

/** The state of one statement's permission check, which all checks share. `StatementAnalysis` runs them. */
export abstract class Analysis {
  readonly needs: Need[] = [];
  readonly restrictions: Set<Restriction> = new Set();
  /** The unqualified names whose definitions the result depends on. */
  readonly names: string[] = [];
  /** How often a view has used its creator's rights for something that the caller may not do. */
  definerUses: number = 0;
  /** Whether the plan would reveal hidden data or a policy. */
  hasSensitivePlan: boolean = false;
  /** Whether an error at run time could quote a hidden value. */
  hasSensitiveErrors: boolean = false;
  /** Whether a failed constraint could quote a hidden row. */
  hasSensitiveConstraints: boolean = false;
  /** False if the result depends on more than the catalog and the rights, such as on which files exist. */
  isCacheable: boolean = true;
  /** Whether a query may have side effects. */
  hasEffects: boolean = false;
  private hasLakeCandidate: boolean = false;
  private bodyCharacters: number = 0;

  /**
   * `createdEarlier` has the names that earlier statements of the same request will have created or dropped by the
   * time this one runs.
   */
  constructor(
    readonly rights: Rights,
    readonly inspector: Inspector,
    readonly catalog: Catalog,
    readonly context: AnalysisContext,
    readonly createdEarlier: ReadonlySet<string> = new Set(),
  ) {}

  get topScope(): Scope {
    return {
      ...EMPTY_SCOPE,
      runsAs: 'caller',
      path: this.catalog.objects.searchPath,
      seesTemp: true,
      depth: 0,
    };
  }

  /** Whether another replica could have redefined one of its names. */
  get dependsOnLake(): boolean {
    return this.hasLakeCandidate || this.isAnyInLake([...this.topScope.path, ...this.context.startingPath]);
  }

  /** Checks everything that the query refers to, and makes the necessary replacements in the script. */
  abstract examine(
    script: Script,
    synthetic?: SyntheticQuery,
    scope?: Scope,
  ): Promise<Findings & ParsedQuery>;

  /**
   * Counts inlined SQL against a limit, and returns it. Macros that repeat their arguments could otherwise grow
   * without bound.
   */
  counted(body: string): string {
    this.bodyCharacters += body.length;
    if (this.bodyCharacters > BODY_CHARACTERS_MAX) throw tooComplex('more than 16 MiB of views and macros');
    return body;
  }

  /**
   * Throws unless the caller has the privilege, or the scope needs none. `shown` is the object as the caller wrote
   * it.
   */
  require(privilege: Privilege, path: Path = [], shown?: string, scope?: Scope): void {
    const grant = this.rights.grantFor(privilege, path);
    if (scope && scope.runsAs !== 'caller') {
      if (!grant) this.definerUses++;
      return;
    }
    this.needs.push({ privilege, path, grant });
    if (!grant) throw missingPrivilege(privilege, shownIn(scope, shown));
  }

  dependOn(name: string): void {
    this.names.push(foldCase(name));
    this.noteCandidates(this.catalog.objects.byName.get(foldCase(name)) ?? []);
  }

  /** Records the objects that a name could resolve to, to learn whether any is in the lake. */
  noteCandidates(entries: readonly SchemaName[]): void {
    this.hasLakeCandidate ||= this.isAnyInLake(entries);
  }

  private isAnyInLake(entries: readonly SchemaName[]): boolean {
    return entries.some(({ catalog }) => this.inspector.isLake(catalog));
  }
}
