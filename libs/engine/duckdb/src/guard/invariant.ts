import type { NativeConnection } from '../native-connection.js';
import { readObjects } from '../read-strings.js';
import type { Invariant } from './guard.js';

/** Call it in a transaction that a failure undoes. */
export async function keeping<T>(
  invariant: Invariant | undefined,
  native: NativeConnection,
  write: () => Promise<T>,
): Promise<T> {
  if (!invariant) return write();
  const count = async (): Promise<unknown> =>
    (await readObjects<{ n: unknown }>(native, invariant.sql))[0]!.n;
  const before = await count();
  const outcome = await write();
  if ((await count()) !== before) throw invariant.breach();
  return outcome;
}
