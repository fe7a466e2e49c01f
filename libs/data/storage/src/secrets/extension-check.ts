import { messageOf, NEVER } from '#platform/common';
import type { Settings } from '#platform/config';
import { extensionOf, type Store } from '../places.js';
import type { BackgroundConnections } from '../background-connections.js';

const EXTENSION_WAIT_MS = 120_000;

/** Says why a store's extension cannot be had. It tries each once, since a try may wait for a network. */
export function extensionCheck(
  benches: BackgroundConnections,
  { noExternalAccess }: Settings,
): (store: Store) => Promise<string | undefined> {
  if (noExternalAccess) return () => Promise.resolve('With --no-external-access, the server reads no URLs.');
  const tries = new Map<string, Promise<string | undefined>>();
  return (store) => {
    const name = extensionOf(store);
    if (!tries.has(name)) {
      const loading = benches.run(EXTENSION_WAIT_MS, NEVER, (bench) => bench.needExtension(name));
      tries.set(
        name,
        loading.then(() => undefined, messageOf),
      );
    }
    return tries.get(name)!;
  };
}
