import { SCHEDULE_ENTITIES } from '#data/schedules';
import { SourceRow } from '#data/sources';
import { STORAGE_ENTITIES } from '#data/storage';
import { AuditRow } from '#identity/audit';
import { AUTH_ENTITIES } from '#identity/auth';
import { ACCESS_ENTITIES } from '#identity/rules';
import { type Logger, messageOf } from '#platform/common';
import { UsageError } from '#platform/config';
import { Metadata, migrate, SERVER_APPLICATION } from '#platform/metadata';
import type { Purpose } from './local-resources.js';

export const ENTITIES: readonly Function[] = [
  ...AUTH_ENTITIES,
  ...ACCESS_ENTITIES,
  ...STORAGE_ENTITIES,
  ...SCHEDULE_ENTITIES,
  SourceRow,
  AuditRow,
];

/** Connects to the metadata's Postgres. Only a server runs the migrations; a backup or a restore does not. */
export async function openMetadata(
  url: string,
  purpose: Purpose,
  logger: Logger,
  signal?: AbortSignal,
): Promise<Metadata> {
  const applicationName = purpose === 'serve' ? SERVER_APPLICATION : `perigee ${purpose}`;
  const metadata = await Metadata.connect({ url, entities: ENTITIES, applicationName, signal }, logger);
  try {
    if (purpose === 'serve') await metadata.transaction((db) => migrate(db), Infinity);
    return metadata;
  } catch (error) {
    await metadata.close();
    if (error instanceof UsageError) throw error;
    throw new UsageError(`Cannot set the metadata up in Postgres: ${messageOf(error)}`, { cause: error });
  }
}
