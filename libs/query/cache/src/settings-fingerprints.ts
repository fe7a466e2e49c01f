import { hash } from 'node:crypto';
import {
  type Connection,
  type Engine,
  FOREIGN_CATALOGS,
  InvalidatingCache,
  readObjects,
  SETTINGS_SUBJECT,
} from '#engine/duckdb';
import { NEVER } from '#platform/common';

const ALL_SETTINGS = `
  SELECT
    (SELECT list([name, value] ORDER BY name) FROM system.main.duckdb_settings() WHERE name NOT LIKE 'enable_progress_bar%') AS settings,
    system.main.current_database() AS catalog,
    EXISTS (
      FROM (${FOREIGN_CATALOGS}) WHERE contains(lower(catalog || system.main.current_setting('search_path')), name)
    ) AS searchesForeignDatabase`;

/** PIVOT leaves temporary types behind, under names that no later query uses. */
const TEMPORARY_OBJECTS = `
  FROM (
    SELECT database_name FROM system.main.duckdb_tables()
    UNION ALL SELECT database_name FROM system.main.duckdb_views() WHERE NOT internal
    UNION ALL SELECT database_name FROM system.main.duckdb_functions() WHERE NOT internal
    UNION ALL SELECT database_name FROM system.main.duckdb_types() WHERE NOT internal AND NOT starts_with(type_name, '__pivot_enum_')
  ) WHERE database_name = 'temp' LIMIT 1`;

/** Null where results cannot be cached. */
type Fingerprint = string | null;

interface SettingsRow {
  readonly searchesForeignDatabase: boolean;
}

interface OwnState {
  readonly fingerprint: InvalidatingCache<Fingerprint>;
  /** The connection's `ownStateVersion` when it was last checked for temporary objects. */
  version: number;
  hasTemporaryObjects: boolean;
}

/**
 * A digest of every setting of a connection, which is part of the cache key. If it is equal for two connections, a
 * query means the same on both. There is none for a connection with temporary objects, or for one whose search path
 * has a database that others can change.
 */
export class SettingsFingerprints {
  private readonly ofNewConnection: InvalidatingCache<Fingerprint>;
  private readonly ownStates: WeakMap<Connection, OwnState> = new WeakMap();

  constructor(private readonly engine: Engine) {
    this.ofNewConnection = new InvalidatingCache(engine.changes, [SETTINGS_SUBJECT], async () =>
      fingerprintOf(await engine.lookUp((native) => readObjects(native, ALL_SETTINGS))),
    );
  }

  /** `connection` is a session's, which must be idle. The answer is a promise only if DuckDB has to be asked. */
  of(connection: Connection | undefined): Fingerprint | Promise<Fingerprint> {
    if (connection && connection.ownStateVersion > 0) return this.ofOwnState(connection);
    const { value, promise } = this.ofNewConnection.entry();
    return value === undefined ? promise : value;
  }

  private async ofOwnState(connection: Connection): Promise<Fingerprint> {
    const rows = <Row>(sql: string): Promise<Row[]> =>
      connection.inspect(NEVER, (inspector) => inspector.rows(sql));
    let state = this.ownStates.get(connection);
    if (!state) {
      const read = async (): Promise<Fingerprint> => fingerprintOf(await rows(ALL_SETTINGS));
      state = {
        fingerprint: new InvalidatingCache(this.engine.changes, [SETTINGS_SUBJECT], read),
        version: 0,
        hasTemporaryObjects: false,
      };
      this.ownStates.set(connection, state);
    }
    if (state.version !== connection.ownStateVersion) {
      state.hasTemporaryObjects =
        connection.mayHaveTemporaryObjects && (await rows(TEMPORARY_OBJECTS)).length > 0;
      state.version = connection.ownStateVersion;
    }
    return state.hasTemporaryObjects ? null : state.fingerprint.get();
  }
}

function fingerprintOf([row]: SettingsRow[]): Fingerprint {
  return row!.searchesForeignDatabase ? null : hash('sha256', JSON.stringify(row), 'base64');
}
