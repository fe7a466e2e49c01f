import { type ChangeLog, DEFINITIONS, OTHER_OBJECTS, SETTINGS } from '../changes/change-log.js';
import type { NativeConnection } from '../native-connection.js';
import { type Dated, Kept } from '../reads/kept.js';
import type { WithConnection } from '../reads/source-finder.js';
import { type Objects, readCatalogObjects, readRoutines, type Routines } from './catalog.js';

/** The two parts of a catalog. Listing routines takes some 40 ms, so they are kept autocommit from what changes often. */
export interface Parts {
  readonly objects: Objects;
  readonly routines: Routines;
}

export const READERS: { readonly [Part in keyof Parts]: (native: NativeConnection) => Promise<Parts[Part]> } =
  {
    objects: readCatalogObjects,
    routines: readRoutines,
  };

/** No change log tells of a database that others can change. */
const FOREIGN_KEPT_MS = 1000;

/** The catalog as one connection sees it outside a transaction, or as every new connection does. */
export class CatalogSource {
  readonly kept: { readonly [Part in keyof Parts]: Kept<Parts[Part]> };

  /** Only one connection's own source has `readOwnObjects`. */
  constructor(log: ChangeLog, withConnection: WithConnection, readOwnObjects?: () => Promise<Objects>) {
    const isOld = ({ databases, readAt }: Objects): boolean =>
      databases.some(({ isForeign }) => isForeign) && performance.now() - readAt > FOREIGN_KEPT_MS;
    this.kept = {
      objects: new Kept(
        log,
        // Only a connection's own search path can change.
        readOwnObjects ? [DEFINITIONS, OTHER_OBJECTS, SETTINGS] : [DEFINITIONS, OTHER_OBJECTS],
        readOwnObjects ?? (() => withConnection(READERS.objects)),
        isOld,
      ),
      routines: new Kept(log, [], () => withConnection(READERS.routines)),
    };
  }

  get<Part extends keyof Parts>(part: Part): Dated<Parts[Part]> {
    return this.kept[part].dated();
  }
}
