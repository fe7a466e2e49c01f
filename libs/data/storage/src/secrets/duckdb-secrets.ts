// The secrets that DuckDB has, ours and others', and which of them it takes for a URL.
import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import type { Store } from '../places.js';
import type { ManagedSecret } from './managed-secret.js';

const OUR_NAME = /^perigee_(?:[\da-f]{32}|default_(?:s3|gcs|azure))$/;

export interface Cover {
  readonly name: string;
  /** Of its scope. */
  readonly length: number;
  readonly persistent: boolean;
}

export function secretName(id: string): string {
  return `perigee_${id.replaceAll('-', '')}`;
}

/** In DuckDB's order of preference. */
export function secretsCovering(bench: SystemConnection, store: Store, url: string): Promise<Cover[]> {
  return bench.rows(`
    SELECT name, length(prefix)::INTEGER AS length, persistent
    FROM (SELECT *, unnest(if(scope = [], [''], scope)) AS prefix FROM system.main.duckdb_secrets())
    WHERE type = '${store}' AND starts_with(${quoteString(url)}, prefix) ORDER BY length DESC, persistent, name`);
}

/** One that was made with SQL, if DuckDB prefers it to that of the stored credential. */
export function foreignWinner(
  present: readonly Cover[],
  url: string,
  stored: ManagedSecret | undefined,
): Cover | undefined {
  const foreign = present.find(({ name }) => !OUR_NAME.test(name));
  const scope = stored?.definition.scopes.find((one) => url.startsWith(one));
  if (!foreign || scope === undefined) return foreign;
  const winsTie = !foreign.persistent && foreign.name < stored!.name;
  return foreign.length > scope.length || (foreign.length === scope.length && winsTie) ? foreign : undefined;
}
