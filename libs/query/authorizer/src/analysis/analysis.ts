import { foldCase } from '#engine/columnar';
import type { AttachedLake, Catalog, Inspector, SchemaName } from '#engine/duckdb';
import type { Script } from '#engine/sql';
import {
  type Holding,
  lacking,
  type Path,
  type Privilege,
  type Restriction,
  type Rights,
  tooComplex,
} from '#identity/rules';
import type { Frame, Probe } from '../sql/probe.js';
import type { Findings } from '../sql/tree.js';
import { examine } from './examine.js';
import { EMPTY_SCOPE, type Scope, shownIn } from './scope.js';

/** What holds for every statement on this server. */
export interface Premises {
  readonly startingPath: readonly SchemaName[];
  /** The data folder, that of dropped files, and the files that hold the server's secrets. */
  readonly ownFiles: readonly string[];
  readonly lake: AttachedLake | undefined;
}

export interface Need {
  readonly privilege: Privilege;
  readonly path: Path;
  readonly holding: Holding | undefined;
}

const DEPTH_MAX = 64;
const BODIES_MAX = 2000;
const BODY_CHARACTERS_MAX = 16 * 2 ** 20;

/** What is learnt of one statement while it is checked. */
export class Analysis {
  readonly needs: Need[] = [];
  readonly restrictions: Set<Restriction> = new Set();
  /** The bare names whose meaning the verdict rests on. */
  readonly names: string[] = [];
  /** How often a view has lent a privilege that the caller lacks. */
  borrowings: number = 0;
  /** Whether its plan would tell of what is hidden. */
  hasSecretPlan: boolean = false;
  /** Whether an error while it runs could quote a hidden value. */
  hasSecretErrors: boolean = false;
  hasSecretConstraints: boolean = false;
  /** Whether the verdict rests on more than the catalog and the rights, as on what files there are. */
  isFleeting: boolean = false;
  /** Whether a query does more than read. */
  hasEffects: boolean = false;
  private hasMetLake: boolean = false;
  private bodies: number = 0;
  private bodyCharacters: number = 0;

  /** `madeEarlier` has the names that earlier statements of the same text will have made by the time this runs. */
  constructor(
    readonly rights: Rights,
    readonly inspector: Inspector,
    readonly catalog: Catalog,
    readonly premises: Premises,
    readonly madeEarlier: ReadonlySet<string> = new Set(),
  ) {}

  get topScope(): Scope {
    return {
      ...EMPTY_SCOPE,
      authority: 'caller',
      path: this.catalog.objects.searchPath,
      seesTemp: true,
      depth: 0,
    };
  }

  /** Whether another replica could have changed what one of its names stands for. */
  get restsOnLake(): boolean {
    return this.hasMetLake || this.isAnyInLake([...this.topScope.path, ...this.premises.startingPath]);
  }

  /** Checks all that the frame refers to, and makes in the script the replacements that it needs. */
  examine(
    script: Script,
    frame: Frame = [script.whole],
    scope: Scope = this.topScope,
  ): Promise<Findings & Probe> {
    if (scope.depth > DEPTH_MAX)
      throw tooComplex(`views or macros more than ${DEPTH_MAX} deep, or in a circle`);
    if (scope.depth > 0 && ++this.bodies > BODIES_MAX)
      throw tooComplex(`more than ${BODIES_MAX} uses of views, macros and policies`);
    return examine(this, script, frame, scope);
  }

  /** Gives the text back. Macros that repeat their arguments could otherwise grow without bound. */
  counted(body: string): string {
    this.bodyCharacters += body.length;
    if (this.bodyCharacters > BODY_CHARACTERS_MAX) throw tooComplex('more than 16 MiB of views and macros');
    return body;
  }

  /** `shown` is the object as the caller wrote it. */
  require(privilege: Privilege, path: Path = [], shown?: string, scope?: Scope): void {
    const holding = this.rights.holdingOf(privilege, path);
    if (scope && scope.authority !== 'caller') {
      if (!holding) this.borrowings++;
      return;
    }
    this.needs.push({ privilege, path, holding });
    if (!holding) throw lacking(privilege, shownIn(scope, shown));
  }

  restsOn(name: string): void {
    this.names.push(foldCase(name));
    this.meets(this.catalog.objects.byName.get(foldCase(name)) ?? []);
  }

  /** Notes all that one of its names could stand for. */
  meets(entries: readonly SchemaName[]): void {
    this.hasMetLake ||= this.isAnyInLake(entries);
  }

  private isAnyInLake(entries: readonly SchemaName[]): boolean {
    return entries.some(({ catalog }) => this.inspector.isLake(catalog));
  }
}
