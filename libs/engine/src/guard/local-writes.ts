import type { Change, Statement } from '#sql-text';
import type { ObjectName } from './catalog.js';
import type { Inspector } from './inspector.js';
import { resolveTarget } from './targets.js';

/** Told of each table that a statement is about to write in a database of this server alone. It may throw. */
export type LocalWriteListener = (table: ObjectName) => void;

/** `changes` are those that the statement's text tells of. */
export async function reportLocalWritesOf(
  statement: Statement,
  changes: readonly Change[],
  inspector: Inspector,
  listener: LocalWriteListener,
): Promise<void> {
  if (statement.keyword !== 'DROP') await reportLocalWrites(changes, inspector, listener);
}

export async function reportLocalWrites(
  changes: readonly Change[],
  inspector: Inspector,
  listener: LocalWriteListener,
): Promise<void> {
  for (const change of changes) {
    if (!('path' in change) || change.isTemporary) continue;
    if (change.path.length > 1 && inspector.isLake(change.path[0]!)) continue;
    const objects = await inspector.objects();
    const table = resolveTarget(change, objects);
    const database = table && objects.databases.find(({ name }) => name === table.catalog);
    if (database && database.name !== 'temp' && !database.isForeign && !database.isLake) listener(table);
  }
}
