import { statSync } from 'node:fs';
import type { Logger } from '#platform/common';
import {
  DataFolder,
  DiskReserve,
  folderInUse,
  type FolderLock,
  lockFolder,
  type Settings,
  UsageError,
} from '#platform/config';
import { EmbeddedPostgres } from '#platform/embedded-postgres';

export type Purpose = 'serve' | 'backup' | 'restore';

/** The lock on the data folder, and the built-in Postgres if it is used. They are acquired first and released last. */
export interface LocalResources {
  /** With the built-in Postgres, it resolves once that has started. */
  readonly metadataUrl: Promise<string>;
  /** Undefined for a backup beside a running server, which holds the lock. */
  readonly lock: FolderLock | undefined;
  release(): Promise<void>;
}

const IN_USE_ADVICE: Readonly<Record<Purpose, string>> = {
  serve: 'For a second server, give another --data-dir, --http-port, --resp-port and --flight-port.',
  restore: 'Stop it first.',
  backup: 'Its built-in Postgres does not answer. If it has --metadata-url, give that here too.',
};

/** Fails if a server is using the data folder, unless the purpose is a backup. */
export async function acquireLocalResources(
  settings: Settings,
  logger: Logger,
  purpose: Purpose,
): Promise<LocalResources> {
  const folder = new DataFolder(settings.dataDir);
  const { metadataUrl } = settings;
  const shared =
    purpose === 'backup' && (metadataUrl ?? (await EmbeddedPostgres.urlIfRunning(folder.postgresPath)));
  if (shared)
    return { metadataUrl: Promise.resolve(shared), lock: undefined, release: () => Promise.resolve() };

  if (purpose !== 'serve') rejectRootInOtherUsersFolder(folder);
  const lock = await lockFolder(folder);
  if (!lock) throw folderInUse(folder, IN_USE_ADVICE[purpose]);
  await new DiskReserve(folder).releaseIfFull();
  if (metadataUrl !== undefined)
    return { metadataUrl: Promise.resolve(metadataUrl), lock, release: async () => lock.release() };

  const starting = EmbeddedPostgres.start(folder.postgresPath, logger);
  const url = starting.then((postgres) => postgres.url);
  // It may fail before anyone awaits it, which would be an unhandled rejection.
  url.catch(() => undefined);
  return {
    metadataUrl: url,
    lock,
    async release(): Promise<void> {
      await (await starting.catch(() => undefined))?.stop();
      lock.release();
    },
  };
}

/** The server's own user could not read the files that root would write there. */
function rejectRootInOtherUsersFolder({ path, tokenFile }: DataFolder): void {
  const uid = (statSync(tokenFile, { throwIfNoEntry: false }) ?? statSync(path, { throwIfNoEntry: false }))
    ?.uid;
  if (process.getuid?.() === 0 && uid)
    throw new UsageError(
      `${path} belongs to the user with id ${uid}. Run this as that user: sudo -u '#${uid}' …`,
    );
}
