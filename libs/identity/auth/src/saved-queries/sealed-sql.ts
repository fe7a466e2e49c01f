import { MoreThan } from 'typeorm';
import { NIL } from 'uuid';
import { DomainError } from '#platform/common';
import type { Db, Keyring } from '#platform/metadata';
import { SavedQuery } from './saved-query.entity.js';

type RowKey = Pick<SavedQuery, 'id' | 'ownerId'>;

const RESEAL_BATCH_ROWS = 200;

export function sealSql(keyring: Keyring, rowKey: RowKey, sql: string): string {
  return keyring.seal(Buffer.from(sql), contextOf(rowKey));
}

export function openSql(keyring: Keyring, row: SavedQuery): string {
  try {
    return keyring.open(row.sealedSecret, contextOf(row)).toString();
  } catch (error) {
    if (!(error instanceof DomainError)) throw error;
    throw new DomainError(
      error.code,
      `${error.message} Or delete the saved query ${row.id}, which needs it.`,
    );
  }
}

/**
 * Re-encrypts the saved queries, and returns how many. One whose key is lost is skipped: only its owner can delete
 * it, and that must not block a rotation.
 */
export async function resealSavedQueries(db: Db, keyring: Keyring): Promise<number> {
  let count = 0;
  for (let after: string | undefined = NIL; after !== undefined;) {
    const rows: SavedQuery[] = await db.find(SavedQuery, {
      where: { id: MoreThan(after) },
      order: { id: 'ASC' },
      take: RESEAL_BATCH_ROWS,
      lock: { mode: 'pessimistic_write' },
    });
    for (const row of rows) {
      if (!keyring.ids.some((id) => row.sealedSecret.startsWith(`${id}.`))) continue;
      await db.update(SavedQuery, row.id, { sealedSecret: sealSql(keyring, row, openSql(keyring, row)) });
      count++;
    }
    after = rows.at(-1)?.id;
  }
  return count;
}

function contextOf({ id, ownerId }: RowKey): string {
  return `saved query ${id} of ${ownerId}`;
}
