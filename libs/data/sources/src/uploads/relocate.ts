import { v4 as newId } from 'uuid';
import type { Db } from '#platform/metadata';
import type { Definition } from '../definitions/definition.js';
import { UPLOAD_ID } from './upload-store.js';

/**
 * Rewrites the paths in source definitions after a restore has moved the uploaded files from `from` to `to`.
 */
export async function relocateUploadedFiles(db: Db, from: string, to: string): Promise<void> {
  const rows = await db.query<{ key: string; definition: Definition }[]>(
    'SELECT name_key AS key, definition FROM perigee.sources',
  );
  const inSql = (path: string): string => path.replaceAll("'", "''");
  for (const { key, definition } of rows) {
    const uri = definition.uri && moved(definition.uri, from, to);
    const sql = definition.sql && moved(definition.sql, inSql(from), inSql(to));
    if (!uri && !sql) continue;
    // An appending source would take the restored copy for a new file. Its rows come only from this file, so
    // it can be rebuilt.
    const rebuildId = definition.mode === 'append' ? newId() : null;
    await db.query(
      'UPDATE perigee.sources SET definition = $2, rebuild_id = coalesce($3, rebuild_id) WHERE name_key = $1',
      [key, { ...definition, uri, sql }, rebuildId],
    );
  }
}

/** Undefined if the text names no uploaded file in `from`. */
function moved(text: string, from: string, to: string): string | undefined {
  const dropped = new RegExp(`^/${UPLOAD_ID}`, 'i');
  const [head, ...rests] = text.split(from);
  if (!rests.some((rest) => dropped.test(rest))) return undefined;
  return head + rests.map((rest) => (dropped.test(rest) ? to : from) + rest).join('');
}
