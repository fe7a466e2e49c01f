import { messageOf, NEVER } from '#platform/common';
import type { Settings } from '#platform/config';
import { extensionOf, type Store } from '../urls.js';
import type { BackgroundConnections } from '../background-connections.js';

const EXTENSION_WAIT_MS = 120_000;

/**
 * Returns a function that says why a store's extension cannot be loaded, or undefined if it can. Each
 * extension is tried once, since an attempt may wait for the network.
 */
export function extensionCheck(
  connections: BackgroundConnections,
  { noExternalAccess }: Settings,
): (store: Store) => Promise<string | undefined> {
  if (noExternalAccess) return () => Promise.resolve('With --no-external-access, the server reads no URLs.');
  const tries = new Map<string, Promise<string | undefined>>();
  return (store) => {
    const name = extensionOf(store);
    if (!tries.has(name)) {
      const loading = connections.run(EXTENSION_WAIT_MS, NEVER, (connection) =>
        connection.needExtension(name),
      );
      tries.set(
        name,
        loading.then(() => undefined, messageOf),
      );
    }
    return tries.get(name)!;
  };
}
