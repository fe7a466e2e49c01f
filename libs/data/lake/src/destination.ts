import { isLoopback, type LakeSetup } from '#platform/config';
import type { Db, Metadata } from '#platform/metadata';
import type { Destination } from './relay/upstream.js';

/** Names both the role and its database. It is part of the stored format. */
const BUILT_IN = 'perigee_lake';

export async function destinationOf(setup: LakeSetup, metadata: Metadata): Promise<Destination> {
  const { catalogUrl, isAzureLogin, isOfMpzsql } = setup;
  if (catalogUrl === undefined)
    return { url: await builtInCatalog(metadata), isAzureLogin, tls: undefined, createsDatabase: false };
  // Azure's token opens more than this database, so it goes only to a server that proves who it is.
  const tls = isAzureLogin && !isOnThisMachine(catalogUrl) ? 'verify' : isOfMpzsql ? 'prefer' : undefined;
  return { url: catalogUrl, isAzureLogin, tls, createsDatabase: true };
}

/** Its URL. It is made if it is missing, with a role of its own, which has no right to the metadata. */
export async function builtInCatalog(metadata: Metadata): Promise<string> {
  await metadata.use(async (db) => {
    if (await lacks(db, 'pg_roles WHERE rolname')) await db.query(`CREATE ROLE ${BUILT_IN} LOGIN`);
    if (await lacks(db, 'pg_database WHERE datname'))
      await db.query(`CREATE DATABASE ${BUILT_IN} OWNER ${BUILT_IN}`);
  }, Infinity);
  return Object.assign(new URL(metadata.url), { username: BUILT_IN, pathname: BUILT_IN }).href;
}

export function hasBuiltInCatalog(metadata: Metadata): Promise<boolean> {
  return metadata.use(async (db) => !(await lacks(db, 'pg_database WHERE datname')));
}

async function lacks(db: Db, rows: string): Promise<boolean> {
  return (await db.query<unknown[]>(`SELECT FROM ${rows} = '${BUILT_IN}'`)).length === 0;
}

function isOnThisMachine(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { hostname, searchParams } = new URL(url);
  const host = searchParams.get('host') ?? hostname.replace(/^\[|]$/g, '');
  return host.startsWith('/') || isLoopback(host);
}
