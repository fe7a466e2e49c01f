import { isLoopback, type LakeSetup } from '#platform/config';
import type { Db, Metadata } from '#platform/metadata';
import type { UpstreamConfig } from './relay/upstream.js';

/** The name of both the role and its database in the built-in Postgres. It is part of the stored format. */
const BUILT_IN = 'perigee_lake';

export async function upstreamConfigOf(setup: LakeSetup, metadata: Metadata): Promise<UpstreamConfig> {
  const { catalogUrl, isAzureLogin, isOfMpzsql } = setup;
  if (catalogUrl === undefined)
    return { url: await builtInCatalog(metadata), isAzureLogin, tls: undefined, createsDatabase: false };
  // An Azure token grants access to more than this database, so it is sent only to a server with a verified
  // certificate.
  const tls = isAzureLogin && !isOnThisMachine(catalogUrl) ? 'verify' : isOfMpzsql ? 'prefer' : undefined;
  return { url: catalogUrl, isAzureLogin, tls, createsDatabase: true };
}

/**
 * Returns the URL of the catalog in the built-in Postgres. Creates the database if it is missing, with a role
 * of its own that has no access to the metadata.
 */
export async function builtInCatalog(metadata: Metadata): Promise<string> {
  await metadata.use(async (db) => {
    if (await isMissing(db, 'pg_roles WHERE rolname')) await db.query(`CREATE ROLE ${BUILT_IN} LOGIN`);
    if (await isMissing(db, 'pg_database WHERE datname'))
      await db.query(`CREATE DATABASE ${BUILT_IN} OWNER ${BUILT_IN}`);
  }, Infinity);
  return Object.assign(new URL(metadata.url), { username: BUILT_IN, pathname: BUILT_IN }).href;
}

export function hasBuiltInCatalog(metadata: Metadata): Promise<boolean> {
  return metadata.use(async (db) => !(await isMissing(db, 'pg_database WHERE datname')));
}

async function isMissing(db: Db, rows: string): Promise<boolean> {
  return (await db.query<unknown[]>(`SELECT FROM ${rows} = '${BUILT_IN}'`)).length === 0;
}

function isOnThisMachine(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { hostname, searchParams } = new URL(url);
  const host = searchParams.get('host') ?? hostname.replace(/^\[|]$/g, '');
  return host.startsWith('/') || isLoopback(host);
}
