import { createHash } from 'node:crypto';
import { foldCase } from '#engine/columnar';
import { type ObjectName, SOURCES_SCHEMA } from '#engine/duckdb';
import { OBJECT_KINDS, overlaps, type Path, type Privilege, startsWith } from './privileges.js';
import type { Restriction } from './restriction.js';

export interface EffectiveGrant {
  readonly privilege: Privilege;
  readonly path: Path;
  /** The role that it comes from. */
  readonly role: string;
}

/** Visible to everyone: each connection has its own `temp`, and `system` holds no user's data. */
export const PUBLIC_CATALOGS: readonly string[] = ['temp', 'system'];

/**
 * A snapshot of what one caller may do. Administrators have none, as they are not checked. Paths of data are in
 * lower case.
 */
export class Rights {
  /** The same for callers whose rights are the same. */
  readonly digest: string;
  private readonly onData: readonly EffectiveGrant[];

  constructor(
    private readonly grants: readonly EffectiveGrant[],
    readonly restrictions: readonly Restriction[],
  ) {
    this.onData = grants.filter(({ privilege }) => OBJECT_KINDS[privilege] === 'data');
    const held = new Set(grants.map(({ privilege, path }) => JSON.stringify([privilege, path])));
    this.digest = createHash('sha256')
      .update(JSON.stringify([[...held].toSorted(), restrictions]))
      .digest('base64');
  }

  /** The path prefixes whose objects the caller sees in the catalog. */
  get visiblePaths(): Path[] {
    return [...PUBLIC_CATALOGS.map((catalog) => [catalog]), ...this.onData.map(({ path }) => path)];
  }

  pathsOf(privilege: Privilege): Path[] {
    return this.grants.filter((grant) => grant.privilege === privilege).map(({ path }) => path);
  }

  grantFor(privilege: Privilege, path: Path): EffectiveGrant | undefined {
    if (OBJECT_KINDS[privilege] === 'data' && path[1] === SOURCES_SCHEMA) return undefined;
    return this.grants.find((grant) => grant.privilege === privilege && startsWith(path, grant.path));
  }

  has(privilege: Privilege, path: Path = []): boolean {
    return this.grantFor(privilege, path) !== undefined;
  }

  /** Any privilege on an object makes it visible. A privilege on a table also makes its schema and database visible. */
  sees(path: Path): boolean {
    if (path[1] === SOURCES_SCHEMA) return false;
    return PUBLIC_CATALOGS.includes(path[0]!) || this.onData.some((grant) => overlaps(path, grant.path));
  }

  /** The restriction on a table. For a schema or database, the first one on any table in it. */
  restrictionOn(path: Path): Restriction | undefined {
    return this.restrictions.find((restriction) => startsWith(restriction.path, path));
  }

  /** Whether these rights allow all that `earlier` did, so that a query which started under those may go on. */
  includes(earlier: Rights): boolean {
    if (earlier.digest === this.digest) return true;
    const isKnown = (restriction: Restriction): boolean =>
      JSON.stringify(restriction) === JSON.stringify(earlier.restrictionOn(restriction.path));
    return (
      earlier.grants.every(({ privilege, path }) => this.has(privilege, path)) &&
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
