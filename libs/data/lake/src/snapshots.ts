// Reads DuckLake's catalog to find out what new snapshots have changed.
import type { TableHistory } from '#engine/duckdb';
import { ANYTHING, type Change, NAME_RESOLUTION } from '#engine/sql';
import type { CatalogClient } from './catalog-client.js';

export interface SnapshotPosition {
  readonly id: number;
  readonly schemaVersion: number;
}

export interface SnapshotUpdate {
  readonly position: SnapshotPosition;
  readonly changes: readonly Change[];
  /** Tables whose rows have only moved to other files, without changing. */
  readonly compactions: readonly Change[];
}

/** With more new snapshots than this, everything counts as changed. */
const SNAPSHOTS_MAX = 1000;

const WRITES = /^(?:inserted_into_table|deleted_from_table|inlined_insert|inlined_delete)$/;
const COMPACTIONS = /^(?:merge_adjacent|rewrite_delete|inline_flush|flushed_inlined|compacted_table)$/;
const DEFINITIONS = /^(?:created|altered|dropped)_(?:table|view)$/;

/**
 * Newest first. It includes the last known snapshot, or else the newest one, so that a catalog that was
 * restored to an earlier state is detected.
 */
const SNAPSHOTS = `
  SELECT snapshot_id::float8 AS id, schema_version::float8 AS "schemaVersion", changes_made AS made
  FROM ducklake_snapshot LEFT JOIN ducklake_snapshot_changes USING (snapshot_id)
  WHERE snapshot_id >= least($1, (SELECT max(snapshot_id) FROM ducklake_snapshot))
  ORDER BY snapshot_id DESC LIMIT $2`;

/** One row for each name that a table or view has had. Tables and views share one id sequence. */
const RELATIONS = `
  SELECT id::text, schema_name AS schema, name, is_view, named.begin_snapshot AS since, named.end_snapshot AS until
  FROM (
    SELECT table_id AS id, schema_id, table_name AS name, false AS is_view, begin_snapshot, end_snapshot FROM ducklake_table
    UNION ALL SELECT view_id, schema_id, view_name, true, begin_snapshot, end_snapshot FROM ducklake_view
  ) named JOIN ducklake_schema USING (schema_id)`;

const CHANGED_RELATIONS = `
  SELECT id, schema, name, (since > $2 OR until > $2) IS TRUE AS "isRedefined" FROM (${RELATIONS}) relations
  WHERE (id = ANY($1) AND until IS NULL) OR since > $2 OR until > $2`;

const OTHER_USES_OF_NAME = `
  WITH relations AS (${RELATIONS})
  SELECT FROM relations one WHERE lower(schema) = lower($1) AND lower(name) = lower($2) AND (
    is_view OR EXISTS (SELECT FROM relations later WHERE id = one.id AND since > one.since AND lower(name) != lower($2))
  )`;

/** The last snapshot that changed the table's columns. If it has expired, so have all earlier ones. */
const COLUMNS_SINCE = `
  SELECT version::text, coalesce(to_json(snapshot_time) #>> '{}', '-infinity') AS time
  FROM (
    SELECT coalesce(max(greatest(begin_snapshot, end_snapshot)), 0) AS version FROM ducklake_column
    WHERE table_id::text IN (SELECT id FROM (${RELATIONS}) relations WHERE lower(schema) = lower($1) AND lower(name) = lower($2))
  ) changed LEFT JOIN ducklake_snapshot ON snapshot_id = version`;

export async function readPosition(catalog: CatalogClient): Promise<SnapshotPosition> {
  return (await catalog.rows<SnapshotPosition>(SNAPSHOTS, [0, 1]))[0]!;
}

export async function readNewSnapshots(
  catalog: CatalogClient,
  lake: string,
  known: SnapshotPosition,
): Promise<SnapshotUpdate | undefined> {
  const rows = await catalog.rows<SnapshotPosition & { made: string | null }>(SNAPSHOTS, [
    known.id,
    SNAPSHOTS_MAX,
  ]);
  const position = rows[0]!;
  if (position.id === known.id) return undefined;
  const fresh = rows.filter(({ id }) => id > known.id);
  const entries = fresh.flatMap(({ made }) => entriesOf(made ?? ''));
  const isKnown = ([kind]: Entry): boolean =>
    [WRITES, COMPACTIONS, DEFINITIONS].some((kinds) => kinds.test(kind)) || /_(?:macro|schema)$/.test(kind);
  if (fresh.length !== position.id - known.id || !entries.every(isKnown))
    return { position, changes: ANYTHING, compactions: [] };

  const idsOf = (kinds: RegExp): string[] => entries.flatMap(([kind, id]) => (kinds.test(kind) ? id : []));
  const [written, redefined] = [new Set(idsOf(WRITES)), new Set(idsOf(DEFINITIONS))];
  const touched = await catalog.rows<{ id: string; schema: string; name: string; isRedefined: boolean }>(
    CHANGED_RELATIONS,
    [entries.map(([, id]) => id), known.id],
  );
  const changes: Change[] = [];
  const compactions: Change[] = [];
  for (const { id, schema, name, isRedefined } of touched) {
    const kind = isRedefined || redefined.has(id) ? 'definition' : 'rows';
    (kind === 'rows' && !written.has(id) ? compactions : changes).push({ kind, path: [lake, schema, name] });
  }
  if (idsOf(/_schema$/).length > 0) changes.push({ kind: 'object', isTemporary: false });
  if (idsOf(/_macro$/).length > 0) changes.push(...NAME_RESOLUTION);
  return { position, changes, compactions };
}

export async function readHistory(
  catalog: CatalogClient,
  schema: string,
  name: string,
): Promise<TableHistory> {
  const others = await catalog.rows(OTHER_USES_OF_NAME, [schema, name]);
  const [columnsSince] = await catalog.rows<TableHistory['columnsSince']>(COLUMNS_SINCE, [schema, name]);
  return { hadOtherMeaning: others.length > 0, columnsSince: columnsSince! };
}

type Entry = readonly [kind: string, id: string];

/**
 * Parses a list such as `created_table:"main"."t",inserted_into_table:7`. A created object is listed by name,
 * so its id is empty.
 */
function entriesOf(made: string): Entry[] {
  return made
    .replace(/"[^"]*"/g, '')
    .split(',')
    .filter((entry) => entry !== '')
    .map((entry) => entry.split(':') as [string, string]);
}
