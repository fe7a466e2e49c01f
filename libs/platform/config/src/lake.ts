import { resolve } from 'node:path';
import { mpzsqlLake } from './settings-of-lake.js';
import { type ParsedSettings, variableName } from './settings-table.js';
import { UsageError } from './usage-error.js';

/** The lake's configuration, from our own flags or from mpzsql's. */
export interface LakeSetup {
  readonly name: string;
  /** An absolute path or a URL, with a slash at its end. */
  readonly place: string;
  /** Absent for the built-in Postgres. */
  readonly catalogUrl: string | undefined;
  readonly isAzureLogin: boolean;
  readonly isOfMpzsql: boolean;
  /** 0 is forever. */
  readonly historyDays: number;
}

/**
 * mpzsql's variables for its lake. Other programs use these names too, so they apply only if both a server and a
 * container are set.
 */
export const MPZSQL_LAKE_VARIABLES: readonly { readonly name: string; readonly key: string }[] = Object.keys(
  mpzsqlLake,
).map((key) => ({ name: variableName(key).replace('PERIGEE_', ''), key }));

const RESERVED_NAMES = ['main', 'memory', 'system', 'temp'];
const HISTORY_DAYS = 7;

export function readLake(parsed: ParsedSettings): LakeSetup | undefined {
  const { postgresqlServer, azureStorageContainer, lakeCatalogUrl, lakeName, metadataUrl } = parsed;
  const isOfMpzsql =
    parsed.lake === undefined && postgresqlServer !== undefined && azureStorageContainer !== undefined;
  const place = isOfMpzsql ? `az://${azureStorageContainer}` : parsed.lake?.trim();
  if (place === undefined) {
    if (lakeCatalogUrl !== undefined)
      throw new UsageError("--lake-catalog-url needs --lake, the place of the lake's data.");
    if (postgresqlServer !== undefined)
      throw new UsageError('--postgresql-server needs --azure-storage-container or --lake.');
    return undefined;
  }
  if (/^[a-z][a-z\d]+:(?!\/\/)/i.test(place))
    throw new UsageError('--lake must be a folder, or a URL with two slashes, such as s3://bucket/lake.');
  const usesParts = lakeCatalogUrl === undefined && postgresqlServer !== undefined;
  const catalogUrl = usesParts ? urlFromParts(parsed) : lakeCatalogUrl;
  const isAzureLogin =
    parsed.lakeCatalogLogin === 'azure' || (usesParts && parsed.postgresqlPassword === 'AZURE');
  if (catalogUrl === undefined && (metadataUrl !== undefined || isAzureLogin)) {
    throw new UsageError(
      `With ${isAzureLogin ? '--lake-catalog-login azure' : '--metadata-url'}, --lake needs --lake-catalog-url: ` +
        'a Postgres database of its own.',
    );
  }
  if (RESERVED_NAMES.includes(lakeName?.toLowerCase() ?? ''))
    throw new UsageError(`--lake-name cannot be ${lakeName}, which DuckDB uses itself.`);
  return {
    name: lakeName ?? (isOfMpzsql ? 'my_ducklake' : 'lake'),
    place: (place.includes('://') ? place : resolve(place)).replace(/\/*$/, '/'),
    catalogUrl,
    isAzureLogin,
    isOfMpzsql,
    // mpzsql never expires snapshots, so a lake taken over from it keeps them too.
    historyDays: parsed.lakeHistoryDays ?? (isOfMpzsql ? 0 : HISTORY_DAYS),
  };
}

function urlFromParts(parsed: ParsedSettings): string {
  const { postgresqlServer: host = '', postgresqlPort: port, postgresqlUser, postgresqlPassword } = parsed;
  if (postgresqlUser === undefined) throw new UsageError('--postgresql-server needs --postgresql-user.');
  const login = [postgresqlUser, postgresqlPassword ?? ''].map(encodeURIComponent).join(':');
  const address = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  return `postgres://${login}@${address}/${encodeURIComponent(parsed.postgresqlCatalogdb)}`;
}
