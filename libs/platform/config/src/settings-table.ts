import * as kind from './kinds.js';
import { type Setting, switchOff } from './setting.js';
import { lake, mpzsqlLake } from './settings-of-lake.js';
import { logs, telemetry } from './settings-of-telemetry.js';

const network = {
  host: {
    kind: kind.host,
    default: '127.0.0.1',
    description: 'Address to listen on. Use 0.0.0.0 or :: for every interface.',
  },
  httpPort: { kind: kind.port, default: '8012', description: 'HTTP port. 0 picks a free one.' },
  respPort: { kind: kind.port, default: '7688', description: "Port of Luna's protocol. 0 picks a free one." },
  flightPort: {
    kind: kind.port,
    default: '8815',
    description: 'Port of Arrow Flight and Flight SQL. 0 picks a free one.',
  },
  respHost: { kind: kind.host, unset: 'as --host', description: "Address of Luna's protocol." },
  allowedHosts: {
    kind: kind.listOf(kind.host),
    default: '',
    description: 'Names that HTTP clients may call this server by, besides localhost and IP addresses.',
  },
  corsOrigin: {
    kind: kind.listOf(kind.origin),
    default: '',
    description: 'Other origins whose web pages may call the HTTP API. * allows all.',
  },
  trustedProxies: {
    kind: kind.listOf(kind.subnet),
    default: '',
    description: 'Proxies whose X-Forwarded-For and -Proto are believed, as addresses or ranges.',
  },
  publicUrl: {
    kind: kind.matching(
      'URL',
      /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/,
      'a URL such as https://data.example.com',
    ),
    unset: "the administrator's request",
    description: 'Where users reach this server, for its links and for passkeys.',
  },
} as const;

const encryption = {
  tlsCert: {
    kind: kind.path('FILE'),
    description: 'Certificate chain in PEM form. Turns TLS on for every port.',
  },
  tlsKey: { kind: kind.path('FILE'), description: "The certificate's private key, in PEM form." },
  mtlsCa: {
    kind: kind.path('FILE'),
    description: 'Admit only clients with a certificate from these authorities. They still need a token.',
  },
} as const;

const authentication = {
  authToken: {
    kind: kind.token,
    secret: true,
    description: 'A static administrator token, valid on every protocol.',
  },
  username: { kind: kind.verbatim('NAME'), description: 'An administrator to create at start, if missing.' },
  password: {
    kind: kind.verbatim('PASSWORD'),
    secret: true,
    description: "That user's password, set at every start.",
  },
  requireAdminMfa: {
    ...switchOff,
    description: "Withhold a user's administrator rights until they have a second factor.",
  },
  loginLifetime: {
    kind: kind.duration('1s'),
    default: '8h',
    description: 'Time until a login ends, with its connections.',
  },
  loginRate: {
    kind: kind.integer(1, 1e9),
    default: '600',
    description: 'Tries of a password, code, invite or reset link from one address in a minute.',
  },
  publicRate: {
    kind: kind.integer(1, 1e9),
    default: '6000',
    description: 'Requests without a known token from one address in a minute. Health routes are free.',
  },
  callerRate: {
    kind: kind.integer(1, 1e9),
    default: '600000',
    description: 'Requests by one signed-in caller in a minute.',
  },
  maxTickets: {
    kind: kind.integer(1, 1_000_000),
    default: '100000',
    description: 'Live tickets of one caller. Each KiB of a payload counts as one more.',
  },
  noAuth: { ...switchOff, description: 'Let anyone who can connect run SQL.' },
  exposeWithoutAuth: { ...switchOff, description: 'Allow --no-auth on an address other than loopback.' },
} as const;

const metadata = {
  metadataUrl: {
    kind: kind.postgresUrl,
    secret: true,
    unset: 'a Postgres in --data-dir',
    description: 'Postgres for users, tokens and the audit log. Replicas share one.',
  },
  encryptionKey: {
    kind: kind.listOf(kind.key),
    default: '',
    secret: true,
    description:
      'Keys for secrets at rest, the one to write with first. Without any, one is made in --data-dir.',
  },
  noStatementAudit: { ...switchOff, description: 'Keep statements out of the audit log.' },
  auditRetentionDays: {
    kind: kind.integer(0, 36_500),
    default: '365',
    description: 'Days that audit rows are kept. 0 keeps them forever.',
  },
  auditBacklogSize: {
    kind: kind.size('1KiB', '256MiB'),
    default: '64MiB',
    description: 'Memory for audit rows while Postgres is down. Once it is full, statements are refused.',
  },
} as const;

const database = {
  dataDir: {
    kind: kind.path('DIR'),
    unset: "the platform's usual place",
    description: 'Folder for the tables, the built-in Postgres, keys and data that spills from memory.',
  },
  database: {
    kind: kind.path('FILE'),
    unset: 'database/memory.duckdb in --data-dir',
    description:
      'DuckDB file that keeps the tables. Created if missing. With :memory: they end with the server.',
  },
  readonly: { ...switchOff, description: 'Open the database for reading only.' },
  memoryLimit: {
    kind: kind.size('16MB', '1000TB'),
    unset: '80% of memory, or less in a container or under 7 GiB',
    description: 'Memory that DuckDB uses before it spills to disk.',
  },
  maxSpillSize: {
    kind: kind.size('0', '1000TB'),
    unset: '90% of free space',
    description: 'Disk space for data that spills from memory.',
  },
  threads: {
    kind: kind.integer(1, 1024),
    unset: 'one per core that it may use',
    description: "DuckDB's worker threads.",
  },
  initSqlFile: { kind: kind.path('FILE'), description: 'SQL file to run at start, before --init-sql.' },
  initSql: { kind: kind.sql, secret: true, description: 'SQL to run at start, before any query.' },
  extensions: {
    kind: kind.listOf(kind.matching('NAME', /^\w+(@\w+)?$/, 'extension names, such as httpfs,h3@community')),
    default: '',
    description: 'DuckDB extensions to load at start, such as httpfs,h3@community.',
  },
  extensionDir: {
    kind: kind.path('DIR'),
    unset: "DuckDB's own",
    description: 'Folder that holds extensions, for machines without a network.',
  },
  extensionRepository: {
    kind: kind.path('URL'),
    unset: "DuckDB's own",
    description: 'URL or folder from which missing extensions are installed.',
  },
  dbHomeDir: { kind: kind.path('DIR'), unset: 'your home', description: 'What ~ stands for in SQL.' },
  noExternalAccess: {
    ...switchOff,
    description: 'Once the start-up SQL has run, stop SQL from reaching files, URLs and new extensions.',
  },
} as const;

const sources = {
  source: {
    kind: kind.namedUris,
    default: '',
    secret: true,
    description: 'A table to load from files, and keep fresh. May be repeated.',
  },
  sourcesFile: { kind: kind.path('FILE'), description: 'YAML file of sources.' },
  filesDir: {
    kind: kind.path('DIR'),
    unset: 'files/ in --data-dir',
    description:
      'Folder for dropped files. With --metadata-url it must be given, and shared by all replicas.',
  },
  maxFileSize: { kind: kind.size('1KiB', '1000TB'), default: '64GiB', description: 'Largest dropped file.' },
  fileGrace: {
    kind: kind.duration('1s'),
    default: '24h',
    description: 'Time for which a dropped file is kept while no source uses it.',
  },
  previewTimeout: {
    kind: kind.duration('1ms'),
    default: '5m',
    description: "Longest time for a source's preview, with the wait for its turn.",
  },
  maxConcurrentJobs: {
    kind: kind.integer(1, 8),
    default: '2',
    description: 'Sources that load at once, and as many scheduled statements.',
  },
  redisUrl: {
    kind: kind.matching('URL', /^rediss?:\/\/\S+$/, 'a URL such as redis://:password@host:6379'),
    secret: true,
    unset: "the metadata's Postgres",
    description: 'Redis for the queues of jobs.',
  },
} as const;

const replicas = {
  replicaName: {
    kind: kind.matching(
      'NAME',
      /^[\w.-]{1,253}$/,
      'up to 253 letters, digits, dots, hyphens and underscores',
    ),
    unset: "the machine's name",
    description: 'What this server is called among its replicas.',
  },
  localWrites: {
    kind: kind.choice('WAY', ['warn', 'refuse', 'allow']),
    unset: 'refuse among replicas',
    description: 'What to do about a write that would reach one replica only: warn, refuse or allow.',
  },
  exitWhenBroken: {
    ...switchOff,
    description:
      'Exit with an error where the server would restart itself, as after a fatal error of DuckDB.',
  },
  shutdownDelay: {
    kind: kind.duration('0'),
    default: '0',
    description: 'Time to go on serving after SIGTERM, with /readyz at 503, so that proxies can turn away.',
  },
} as const;

const limits = {
  maxConcurrentQueries: {
    kind: kind.integer(1, 1000),
    default: '32',
    description: 'Queries that run at once.',
  },
  maxQueuedQueries: {
    kind: kind.integer(0, 1_000_000),
    default: '1024',
    description: 'Queries that wait for their turn. More are refused.',
  },
  queueTimeout: { kind: kind.duration('1ms'), default: '5m', description: 'Longest wait for a turn.' },
  queryTimeout: {
    kind: kind.duration('0'),
    default: '6h',
    description: 'Longest time to run a query and send its result. 0 means no limit.',
  },
  conflictRetries: {
    kind: kind.integer(0, 100),
    default: '8',
    description: 'Times that a write outside a transaction is tried again after it loses a conflict.',
  },
  maxRequestSize: { kind: kind.size('16', '256MiB'), default: '16MiB', description: 'Largest request.' },
  maxMessageSize: {
    kind: kind.size('1MiB', '2047MiB'),
    default: '1GiB',
    description: 'Largest record batch in a Flight upload. An upload may have any number.',
  },
  maxHeldSize: {
    kind: kind.size('0', '1000TB'),
    default: '16GiB',
    description: 'Disk space for unread Flight results whose clients have gone on to other statements.',
  },
  maxParams: { kind: kind.integer(0, 1_000_000), default: '65535', description: 'Parameters in one query.' },
  maxConnections: {
    kind: kind.integer(1, 1_000_000),
    default: '4096',
    description: 'Open connections on each port, and open sessions.',
  },
  idleTimeout: {
    kind: kind.duration('1ms'),
    default: '8h',
    description:
      'Time after which an unused session, Flight login or RESP connection is closed and rolled back.',
  },
  idleTransactionTimeout: {
    kind: kind.duration('0'),
    default: '10m',
    description:
      'Time after which an unused session is closed and rolled back if its transaction has written. 0 means no limit.',
  },
  stallTimeout: {
    kind: kind.duration('1ms'),
    default: '5m',
    description: 'Time a client may take to log in, to finish a request, or to read on in a result.',
  },
  compression: {
    kind: kind.choice('WHEN', ['public', 'always', 'never']),
    default: 'public',
    description:
      'Compress results for HTTP and WebSocket clients that offer it: always, never, or public for those at public addresses.',
  },
  shutdownGrace: {
    kind: kind.duration('0'),
    default: '20s',
    description: 'Time that running queries get to finish after SIGTERM.',
  },
} as const;

const cache = {
  cacheSize: {
    kind: kind.size('0', '1000GB'),
    default: '256MiB',
    description: 'Memory for cached results. 0 turns the cache off.',
  },
  cacheDiskSize: {
    kind: kind.size('0', '1000TB'),
    default: '1GiB',
    description: 'Disk space for cached results that no longer fit in memory.',
  },
  cacheEntrySize: {
    kind: kind.size('1KiB', '1000GB'),
    default: '32MiB',
    description: 'Largest result to cache.',
  },
} as const;

const webSocket = {
  wsMaxMessageSize: {
    kind: kind.size('1KiB', '2047MiB'),
    default: '128MiB',
    description: 'Largest message from a client, such as an upload.',
  },
  wsMaxResultSize: {
    kind: kind.size('1KiB', '4GiB'),
    default: '2GiB',
    description: 'Largest result. It is one message, and so is held whole.',
  },
} as const;

const execRoute = {
  withWrap: { ...switchOff, description: 'Run only queries on /api/1/exec.' },
  maxLimit: {
    kind: kind.integer(0, Number.MAX_SAFE_INTEGER),
    description: 'Cut results of /api/1/exec to this many rows, silently. Implies --with-wrap.',
  },
} as const;

/** The one table behind flags, variables, `--help`, `.env.example` and the reference page. */
export const SETTING_GROUPS: Readonly<Record<string, Readonly<Record<string, Setting<unknown>>>>> = {
  Network: network,
  TLS: encryption,
  Authentication: authentication,
  'Metadata and audit': metadata,
  Database: database,
  'Sources and schedules': sources,
  Lake: lake,
  "mpzsql's lake": mpzsqlLake,
  Replicas: replicas,
  Limits: limits,
  Cache: cache,
  WebSocket: webSocket,
  "duckdb-proxy's route": execRoute,
  Logs: logs,
  'Metrics and traces': telemetry,
};

type Table = typeof network &
  typeof encryption &
  typeof authentication &
  typeof metadata &
  typeof database &
  typeof sources &
  typeof lake &
  typeof mpzsqlLake &
  typeof replicas &
  typeof limits &
  typeof cache &
  typeof webSocket &
  typeof execRoute &
  typeof logs &
  typeof telemetry;

export type SettingKey = keyof Table;

/** Sizes are in bytes and times in milliseconds. */
export type ParsedSettings = {
  readonly [Key in SettingKey]:
    ReturnType<Table[Key]['kind']['parse']> | (Table[Key] extends { default: string } ? never : undefined);
};

export const SETTINGS_BY_KEY: ReadonlyMap<string, Setting<unknown>> = new Map(
  Object.values(SETTING_GROUPS).flatMap((group) => Object.entries(group)),
);

export function flagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function variableName(key: string): string {
  return `PERIGEE_${flagName(key).replaceAll('-', '_').toUpperCase()}`;
}
