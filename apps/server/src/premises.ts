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

/** The data folder and the metadata's Postgres, which are taken before all else and left after it. */
export interface Premises {
  /** Resolves once Postgres has started, if it is ours to start. */
  readonly metadataUrl: Promise<string>;
  /** Undefined for a backup that shares them with a running server. */
  readonly lock: FolderLock | undefined;
  leave(): Promise<void>;
}

const IN_USE_ADVICE: Readonly<Record<Purpose, string>> = {
  serve: 'For a second server, give another --data-dir, --http-port, --resp-port and --flight-port.',
  restore: 'Stop it first.',
  backup: 'Its built-in Postgres does not answer. If it has --metadata-url, give that here too.',
};

/** Only a backup can share them with a running server. */
export async function takePremises(settings: Settings, logger: Logger, purpose: Purpose): Promise<Premises> {
  const folder = new DataFolder(settings.dataDir);
  const { metadataUrl } = settings;
  const shared =
    purpose === 'backup' && (metadataUrl ?? (await EmbeddedPostgres.urlIfRunning(folder.postgresPath)));
  if (shared)
    return { metadataUrl: Promise.resolve(shared), lock: undefined, leave: () => Promise.resolve() };

  if (purpose !== 'serve') rejectOthersFolder(folder);
  const lock = await lockFolder(folder);
  if (!lock) throw folderInUse(folder, IN_USE_ADVICE[purpose]);
  await new DiskReserve(folder).releaseIfFull();
  if (metadataUrl !== undefined)
    return { metadataUrl: Promise.resolve(metadataUrl), lock, leave: async () => lock.release() };

  const starting = EmbeddedPostgres.start(folder.postgresPath, logger);
  const url = starting.then((postgres) => postgres.url);
  // It may fail before anyone waits for it.
  url.catch(() => undefined);
  return {
    metadataUrl: url,
    lock,
    async leave(): Promise<void> {
      await (await starting.catch(() => undefined))?.stop();
      lock.release();
    },
  };
}

/** What root wrote there, the server's own user could not read. */
function rejectOthersFolder({ path, tokenFile }: DataFolder): void {
  const uid = (statSync(tokenFile, { throwIfNoEntry: false }) ?? statSync(path, { throwIfNoEntry: false }))
    ?.uid;
  if (process.getuid?.() === 0 && uid)
    throw new UsageError(
      `${path} belongs to the user with id ${uid}. Run this as that user: sudo -u '#${uid}' …`,
    );
}
