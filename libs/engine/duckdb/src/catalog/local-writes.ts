import {
  type Change,
  type Statement,
  type StoredObject,
  storedObjectOf,
  type TableChange,
} from '#engine/sql';
import type { Database, ObjectName, Objects } from './catalog.js';
import type { Inspector } from './inspector.js';
import { resolveTarget } from './targets.js';

/** The object that a statement writes to, as its text names it. */
export type WriteTarget = TableChange | StoredObject;

/** A write to a database that no other server sees. */
export interface LocalWrite {
  /** The statement's first word. An upload's is INSERT. */
  readonly keyword: string;
  readonly target: WriteTarget;
  readonly object: ObjectName;
  readonly database: Database;
}

/** Called before each local write. It may throw to refuse it. */
export type LocalWriteListener = (write: LocalWrite) => void;

/** `changes` are those read from the statement's text. Objects that it declares temporary are left out. */
export function writeTargetsOf(statement: Statement, changes: readonly Change[]): WriteTarget[] {
  const tables = changes.filter((change) => 'path' in change);
  if (tables.length > 0) return tables.filter(({ isTemporary }) => !isTemporary);
  const other = storedObjectOf(statement);
  return other ? [other] : [];
}

/** Undefined if there is no such table or schema, which DuckDB will then report. */
export function locate(
  target: WriteTarget,
  objects: Objects,
): Pick<LocalWrite, 'object' | 'database'> | undefined {
  const object = resolveTarget(target, objects);
  const database = object && objects.databases.find(({ name }) => name === object.catalog);
  return database && { object, database };
}

export async function reportLocalWrites(
  keyword: string,
  targets: readonly WriteTarget[],
  inspector: Inspector,
  listener: LocalWriteListener,
): Promise<void> {
  for (const target of targets) {
    if (target.path.length > 1 && inspector.isLake(target.path[0]!)) continue;
    const found = locate(target, await inspector.objects());
    if (found && isLocal(found.database)) listener({ keyword, target, ...found });
  }
}

function isLocal({ name, isForeign, isLake }: Database): boolean {
  return name !== 'temp' && !isForeign && !isLake;
}
