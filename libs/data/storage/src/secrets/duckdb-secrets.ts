// Finds which of DuckDB's secrets applies to a URL, including those that users created with SQL.
import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import type { Store } from '../urls.js';
import type { ManagedSecret } from './managed-secret.js';

const MANAGED_NAME = /^perigee_(?:[\da-f]{32}|default_(?:s3|gcs|azure))$/;

export interface MatchingSecret {
  readonly name: string;
  /** The length of the matching scope. */
  readonly length: number;
  readonly persistent: boolean;
}

export function secretName(id: string): string {
  return `perigee_${id.replaceAll('-', '')}`;
}

/** In DuckDB's order of preference. */
export function secretsCovering(
  connection: SystemConnection,
  store: Store,
  url: string,
): Promise<MatchingSecret[]> {
  return connection.rows(`
    SELECT name, length(prefix)::INTEGER AS length, persistent
    FROM (SELECT *, unnest(if(scope = [], [''], scope)) AS prefix FROM system.main.duckdb_secrets())
    WHERE type = '${store}' AND starts_with(${quoteString(url)}, prefix) ORDER BY length DESC, persistent, name`);
}

/** The secret created with SQL that DuckDB would prefer to the stored credential, if there is one. */
export function overridingSecret(
  present: readonly MatchingSecret[],
  url: string,
  stored: ManagedSecret | undefined,
): MatchingSecret | undefined {
  const unmanaged = present.find(({ name }) => !MANAGED_NAME.test(name));
  const scope = stored?.definition.scopes.find((one) => url.startsWith(one));
  if (!unmanaged || scope === undefined) return unmanaged;
  const winsTie = !unmanaged.persistent && unmanaged.name < stored!.name;
  return unmanaged.length > scope.length || (unmanaged.length === scope.length && winsTie)
    ? unmanaged
    : undefined;
}
