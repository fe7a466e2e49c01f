import { type ChangeLog, DEFINITIONS, OTHER_OBJECTS, SETTINGS } from '../changes/change-log.js';
import { InvalidatingCache } from '../changes/invalidating-cache.js';
import type { NativeConnection, WithConnection } from '../native-connection.js';
import { type Objects, readCatalogObjects, readRoutines, type Routines } from './catalog.js';

/** Listing the routines takes some 40 ms, so they are cached apart from the objects, which change more often. */
export interface CatalogParts {
  readonly objects: Objects;
  readonly routines: Routines;
}

export const READERS: {
  readonly [Part in keyof CatalogParts]: (native: NativeConnection) => Promise<CatalogParts[Part]>;
} = { objects: readCatalogObjects, routines: readRoutines };

/** Others can change a foreign database without our change log hearing of it, so its listing expires. */
const FOREIGN_LISTING_TTL_MS = 1000;

/** The catalog as it looks outside a transaction: to every new connection, or to one with state of its own. */
export type CatalogCache = { readonly [Part in keyof CatalogParts]: InvalidatingCache<CatalogParts[Part]> };

/** `readOwnObjects` is given only for the cache of a single connection. */
export function createCatalogCache(
  log: ChangeLog,
  withConnection: WithConnection,
  readOwnObjects?: () => Promise<Objects>,
): CatalogCache {
  return {
    objects: new InvalidatingCache(
      log,
      // A SET can change one connection's search path, but not that of new connections.
      readOwnObjects ? [DEFINITIONS, OTHER_OBJECTS, SETTINGS] : [DEFINITIONS, OTHER_OBJECTS],
      readOwnObjects ?? (() => withConnection(READERS.objects)),
      isExpired,
    ),
    routines: new InvalidatingCache(log, [], () => withConnection(READERS.routines)),
  };
}

function isExpired({ databases, readAt }: Objects): boolean {
  return databases.some(({ isForeign }) => isForeign) && performance.now() - readAt > FOREIGN_LISTING_TTL_MS;
}
