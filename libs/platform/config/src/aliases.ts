import { onOff, InvalidValueError } from './kinds.js';
import type { SettingKey } from './settings-table.js';

export type Assignments = Partial<Record<SettingKey, string>>;

/** A flag of a server that Perigee replaces. It gets no `PERIGEE_` variable. */
export interface Alias {
  readonly name: string;
  readonly short?: string;
  readonly placeholder?: string;
  readonly server: string;
  readonly meaning: string;
  /** Absent when the flag is accepted and has no effect. */
  readonly assign?: (text: string) => Assignments;
}

// Luna writes `?` for "not set".
const LUNA_UNSET = '?';

function splitAddress(text: string): Assignments {
  const [, respHost, respPort] = /^(.*):(\d+)$/.exec(text) ?? [];
  if (respPort === undefined) throw new InvalidValueError('a host and a port, such as 127.0.0.1:7688');
  return { respHost: respHost || '0.0.0.0', respPort };
}

function requireDuckDb(backend: string): Assignments {
  if (backend === 'duckdb') return {};
  throw new InvalidValueError(
    'duckdb',
    ` For a SQLite file, use --init-sql "ATTACH 'FILE' AS db (TYPE sqlite); USE db".`,
  );
}

export const ALIASES: readonly Alias[] = [
  {
    name: 'api-host-port',
    placeholder: 'HOST:PORT',
    server: 'Luna',
    meaning: '--resp-host and --resp-port',
    assign: splitAddress,
  },
  {
    name: 'passwd',
    placeholder: 'TOKEN',
    server: 'Luna',
    meaning: '--auth-token',
    assign: (text) => (text === LUNA_UNSET ? {} : { authToken: text }),
  },
  ...['node-id', 'hedge-db', 'hedge-table', 'hedge-lockname', 'scratch'].map((name) => ({
    name,
    placeholder: 'TEXT',
    server: 'Luna',
    meaning: 'ignored',
  })),
  {
    name: 'port',
    short: 'l',
    placeholder: 'PORT',
    server: 'duckdb-proxy',
    meaning: '--http-port',
    assign: (httpPort) => ({ httpPort }),
  },
  {
    name: 'address',
    short: 'a',
    placeholder: 'HOST',
    server: 'duckdb-proxy',
    meaning: '--host',
    assign: (host) => ({ host }),
  },
  {
    name: 'pool-size',
    placeholder: 'N',
    server: 'duckdb-proxy',
    meaning: '--max-concurrent-queries',
    assign: (maxConcurrentQueries) => ({ maxConcurrentQueries }),
  },
  {
    name: 'external-access',
    server: 'duckdb-proxy',
    meaning: 'the opposite of --no-external-access',
    assign: (text) => ({ noExternalAccess: String(!onOff.parse(text)) }),
  },
  {
    name: 'hostname',
    placeholder: 'HOST',
    server: 'mpzsql',
    meaning: '--host',
    assign: (host) => ({ host }),
  },
  { name: 'read-only', server: 'mpzsql', meaning: '--readonly', assign: (readonly) => ({ readonly }) },
  {
    name: 'backend',
    placeholder: 'NAME',
    server: 'mpzsql',
    meaning: 'must be duckdb',
    assign: requireDuckDb,
  },
  {
    name: 'db-path',
    placeholder: 'FILE',
    server: 'SQLRooms',
    meaning: '--database',
    assign: (database) => ({ database }),
  },
  // Ignored: our Flight results advertise no address, and login tokens are stored rather than signed.
  ...['advertised-hostname', 'secret-key'].map((name) => ({
    name,
    placeholder: 'TEXT',
    server: 'mpzsql',
    meaning: 'ignored',
  })),
];

/** mpzsql's environment variables. A `PERIGEE_` variable for the same setting takes precedence. */
export const VARIABLE_ALIASES: readonly { readonly name: string; readonly key: SettingKey }[] = [
  { name: 'MPZSQL_HOSTNAME', key: 'host' },
  { name: 'MPZSQL_PORT', key: 'flightPort' },
  { name: 'MPZSQL_USERNAME', key: 'username' },
  { name: 'MPZSQL_PASSWORD', key: 'password' },
  { name: 'MPZSQL_MTLS_CA', key: 'mtlsCa' },
  { name: 'MPZSQL_INIT_SQL', key: 'initSql' },
  { name: 'MPZSQL_INIT_SQL_FILE', key: 'initSqlFile' },
  { name: 'LOGFIRE_WRITE_TOKEN', key: 'logfireToken' },
];
