import { v4 as newId } from 'uuid';
import type { Db } from '#platform/metadata';
import type { Definition } from '../definitions/definition.js';
import { ID } from './shelf.js';

/** For a restore, which has put the dropped files of the folder `from` into `to`. Definitions name them by their paths. */
export async function relocateDroppedFiles(db: Db, from: string, to: string): Promise<void> {
  const rows = await db.query<{ key: string; definition: Definition }[]>(
    'SELECT name_key AS key, definition FROM perigee.sources',
  );
  const inSql = (path: string): string => path.replaceAll("'", "''");
  for (const { key, definition } of rows) {
    const uri = definition.uri && moved(definition.uri, from, to);
    const sql = definition.sql && moved(definition.sql, inSql(from), inSql(to));
    if (!uri && !sql) continue;
    // A source that appends would take the copy for another file. It holds this file's rows alone, so it starts over.
    const rebuildId = definition.mode === 'append' ? newId() : null;
    await db.query(
      'UPDATE perigee.sources SET definition = $2, rebuild_id = coalesce($3, rebuild_id) WHERE name_key = $1',
      [key, { ...definition, uri, sql }, rebuildId],
    );
  }
}

/** Undefined if the text names no dropped file of `from`. */
function moved(text: string, from: string, to: string): string | undefined {
  const dropped = new RegExp(`^/${ID}`, 'i');
  const [head, ...rests] = text.split(from);
  if (!rests.some((rest) => dropped.test(rest))) return undefined;
  return head + rests.map((rest) => (dropped.test(rest) ? to : from) + rest).join('');
}
