import { createHash } from 'node:crypto';
import { foldCase } from '#engine/columnar';
import { SOURCES_SCHEMA, type ObjectName } from '#engine/duckdb';
import { overlaps, type Path, type Privilege, startsWith, SUBJECTS } from './privileges.js';
import type { Restriction } from './restriction.js';

export interface Holding {
  readonly privilege: Privilege;
  readonly path: Path;
  /** The role that it comes from. */
  readonly role: string;
}

/** Every connection has its own `temp`, and `system` holds nothing of anyone's. */
export const OPEN_CATALOGS: readonly string[] = ['temp', 'system'];

/** What one caller who is no administrator may do, at one moment. Paths of data are in small letters. */
export class Rights {
  /** The same for callers whose rights are the same. */
  readonly digest: string;
  private readonly onData: readonly Holding[];

  constructor(
    private readonly holdings: readonly Holding[],
    readonly restrictions: readonly Restriction[],
  ) {
    this.onData = holdings.filter(({ privilege }) => SUBJECTS[privilege] === 'data');
    const held = new Set(holdings.map(({ privilege, path }) => JSON.stringify([privilege, path])));
    this.digest = createHash('sha256')
      .update(JSON.stringify([[...held].toSorted(), restrictions]))
      .digest('base64');
  }

  /** The prefixes under which objects show in the catalog. */
  get visiblePaths(): Path[] {
    return [...OPEN_CATALOGS.map((catalog) => [catalog]), ...this.onData.map(({ path }) => path)];
  }

  pathsOf(privilege: Privilege): Path[] {
    return this.holdings.filter((holding) => holding.privilege === privilege).map(({ path }) => path);
  }

  holdingOf(privilege: Privilege, path: Path): Holding | undefined {
    if (SUBJECTS[privilege] === 'data' && path[1] === SOURCES_SCHEMA) return undefined;
    return this.holdings.find((holding) => holding.privilege === privilege && startsWith(path, holding.path));
  }

  has(privilege: Privilege, path: Path = []): boolean {
    return this.holdingOf(privilege, path) !== undefined;
  }

  /** Any privilege on an object shows it. One on a table also shows its schema and its database. */
  sees(path: Path): boolean {
    if (path[1] === SOURCES_SCHEMA) return false;
    return OPEN_CATALOGS.includes(path[0]!) || this.onData.some((holding) => overlaps(path, holding.path));
  }

  /** That on the object, or on any object in the schema or database. */
  restrictionOn(path: Path): Restriction | undefined {
    return this.restrictions.find((restriction) => startsWith(restriction.path, path));
  }

  /** Whether what began under `earlier` may go on. */
  includes(earlier: Rights): boolean {
    if (earlier.digest === this.digest) return true;
    const isKnown = (restriction: Restriction): boolean =>
      JSON.stringify(restriction) === JSON.stringify(earlier.restrictionOn(restriction.path));
    return (
      earlier.holdings.every(({ privilege, path }) => this.has(privilege, path)) &&
      this.restrictions.every(isKnown)
    );
  }
}

export function dataPath({ catalog, schema, name }: Partial<ObjectName>): Path {
  return [catalog, schema, name].filter((part) => part !== undefined).map(foldCase);
}

export function isSameObject(one: ObjectName, other: ObjectName): boolean {
  return startsWith(dataPath(one), dataPath(other));
}
