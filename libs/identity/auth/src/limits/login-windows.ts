import type { Db } from '#platform/metadata';

const COUNT = `
  INSERT INTO perigee.login_windows AS known VALUES ($1, 1, $3)
  ON CONFLICT (network) DO UPDATE SET
    hits = CASE WHEN known.ends_at > $2 THEN known.hits + 1 ELSE 1 END,
    ends_at = CASE WHEN known.ends_at > $2 THEN known.ends_at ELSE $3 END
  RETURNING hits, ends_at AS "endsAt"`;

/** Counts a login attempt from this network in Postgres, where all replicas share the count. */
export async function countLogin(
  db: Db,
  network: string,
  windowMs: number,
): Promise<{ hits: number; endsAt: Date }> {
  const now = Date.now();
  // Losing a count in a Postgres crash is harmless, so do not wait for the disk.
  await db.query('SET LOCAL synchronous_commit = off');
  const [window] = await db.query<[{ hits: number; endsAt: Date }]>(COUNT, [
    network,
    new Date(now),
    new Date(now + windowMs),
  ]);
  return window;
}

export async function deleteExpiredLoginWindows(db: Db): Promise<void> {
  await db.query('DELETE FROM perigee.login_windows WHERE ends_at < $1', [new Date()]);
}
