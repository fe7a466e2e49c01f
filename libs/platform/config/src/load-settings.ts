import { BlockList, isIP } from 'node:net';
import { resolve } from 'node:path';
import { ALIASES, type Assignments, VARIABLE_ALIASES } from './aliases.js';
import { DataFolder, defaultDataDir } from './data-folder.js';
import type { DataLocations } from './data-locations.js';
import type { VariableSource } from './environment.js';
import { type FlagSpec, parseCommandLine } from './flags.js';
import { parseValue } from './kinds.js';
import { type LakeSetup, MPZSQL_LAKE_VARIABLES, readLake } from './lake.js';
import { flagName, type ParsedSettings, SETTINGS_BY_KEY, variableName } from './settings-table.js';
import { readTextFile } from './text-files.js';
import { readTls, type Tls } from './tls.js';
import { didYouMean, UsageError } from './usage-error.js';

export type Settings = ParsedSettings & {
  readonly dataDir: string;
  /** Undefined for a database in memory. */
  readonly database: string | undefined;
  readonly respHost: string;
  readonly tls: Tls | undefined;
  readonly lakeSetup: LakeSetup | undefined;
  /** The files that settings were read from, and that may hold secrets. */
  readonly secretFiles: readonly string[];
};

export interface LoadedSettings {
  readonly settings: Settings;
  readonly warnings: readonly string[];
}

/** A value that is still text, with the flag or variable that gave it. */
interface RawValue {
  readonly text: string;
  readonly source: string;
}

type RawValues = Map<string, RawValue>;

interface ServeFlag extends FlagSpec {
  readonly assign?: (text: string) => Assignments;
}

const SERVE_FLAGS: readonly ServeFlag[] = [
  ...[...SETTINGS_BY_KEY].map(([key, { kind }]) => ({
    name: flagName(key),
    takesValue: kind.placeholder !== undefined,
    assign: (text: string) => ({ [key]: text }),
  })),
  ...ALIASES.map((alias) => ({ ...alias, takesValue: alias.placeholder !== undefined })),
];

/** Read by the other commands, which may share an environment with the server. */
const CLIENT_VARIABLES = [
  'PERIGEE_URL',
  'PERIGEE_TOKEN',
  'PERIGEE_TOKEN_FILE',
  'PERIGEE_OTP_SECRET',
  'PERIGEE_TLS_CA',
  'PERIGEE_CLIENT_CERT',
  'PERIGEE_CLIENT_KEY',
];

const CLIENT_SECRET_FILES = ['PERIGEE_TOKEN_FILE', 'PERIGEE_CLIENT_KEY'];

/** What Kubernetes sets for a Service named `perigee` or `perigee-something`. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)/;

/** A flag beats a variable, and a later source of variables beats an earlier one. */
export function loadSettings(args: readonly string[], sources: readonly VariableSource[]): LoadedSettings {
  const warnings: string[] = [];
  const given: RawValues = new Map([
    ...sources.flatMap((source) => [...fromVariables(source, warnings)]),
    ...fromFlags(args, warnings),
  ]);
  const parsed = parseAll(withMpzsqlLake(given, sources));
  const dataDir = resolve(parsed.dataDir ?? defaultDataDir());
  const { database = new DataFolder(dataDir).databaseFile } = parsed;
  const settings: Settings = {
    ...parsed,
    dataDir,
    filesDir: parsed.filesDir && resolve(parsed.filesDir),
    respHost: parsed.respHost ?? parsed.host,
    tls: readTls(parsed),
    lakeSetup: readLake(parsed),
    secretFiles: secretFilesOf(parsed, sources),
    database: database === ':memory:' ? undefined : database,
  };
  checkCombinations(settings);
  return { settings, warnings };
}

export function dataPlacesOf({
  database,
  filesDir,
  dataDir,
  metadataUrl,
  lakeSetup,
}: Settings): DataLocations {
  return {
    database: database === undefined ? null : resolve(database),
    // Replicas must share this folder, so with --metadata-url it has no default.
    filesDir: filesDir ?? (metadataUrl === undefined ? new DataFolder(dataDir).filesPath : null),
    lake: lakeSetup
      ? { place: lakeSetup.place, hasBuiltInCatalog: lakeSetup.catalogUrl === undefined }
      : null,
  };
}

function fromFlags(args: readonly string[], warnings: string[]): RawValues {
  const { flags, positionals } = parseCommandLine(args, SERVE_FLAGS);
  const given: RawValues = new Map();
  for (const { spec, typed, value } of flags) {
    if (!spec.assign) warnings.push(`${typed} has no effect in Perigee.`);
    const assignments = parseValue<Assignments>({ parse: spec.assign ?? (() => ({})) }, value, typed);
    for (const [key, text] of Object.entries(assignments)) {
      const { joiner } = SETTINGS_BY_KEY.get(key)!.kind;
      const earlier = joiner === undefined ? undefined : given.get(key);
      given.set(key, { text: earlier ? `${earlier.text}${joiner}${text}` : text, source: typed });
    }
  }

  // duckdb-proxy takes the database as its one bare argument.
  const [database, ...extra] = positionals;
  if (database === undefined) return given;
  // Taking a stray word for the database would turn `--no-auth no` into a server without authentication.
  if (!/[./\\:]/.test(database)) {
    throw new UsageError(
      'An argument without a flag must be a database file, such as ./db or my.duckdb. ' +
        'A switch takes its value after "=", as in --readonly=false, and a list takes commas.',
    );
  }
  if (extra.length > 0 || given.has('database')) {
    throw new UsageError(
      'Too many arguments: only the database may be given without a flag. Check your quotes.',
    );
  }
  return given.set('database', { text: database, source: 'The database' });
}

/** Kubernetes gives a Service's address, as `tcp://…`, in variables that can have such a name. */
function fromAliases(
  aliases: readonly { readonly name: string; readonly key: string }[],
  { where, variables }: VariableSource,
): RawValues {
  const given: RawValues = new Map();
  for (const { name, key } of aliases) {
    const text = variables[name];
    if (text && !text.startsWith('tcp://')) given.set(key, { text, source: name + where });
  }
  return given;
}

function fromVariables({ where, variables }: VariableSource, warnings: string[]): RawValues {
  const given = fromAliases(VARIABLE_ALIASES, { where, variables });

  const known = new Set(CLIENT_VARIABLES);
  const ownNames = new Set([...SETTINGS_BY_KEY.keys()].map(variableName));
  for (const [key, setting] of SETTINGS_BY_KEY) {
    const name = variableName(key);
    const text = variables[name];
    known.add(name);
    if (text && !text.startsWith('tcp://')) given.set(key, { text, source: name + where });

    const fileName = `${name}_FILE`;
    if (!setting.secret || ownNames.has(fileName)) continue;
    known.add(fileName);
    const file = variables[fileName];
    if (!file) continue;
    if (text) throw new UsageError(`Set ${name} or ${fileName}${where}, not both.`);
    const content = readTextFile(file, fileName).replace(/[\r\n]+$/, '');
    // An empty file usually means a secret that failed to mount.
    if (content.trim() === '') throw new UsageError(`The file of ${fileName} is empty.`);
    given.set(key, { text: content, source: `The content of ${fileName}` });
  }

  for (const [name, text] of Object.entries(variables)) {
    if (!/^PERIGEE_/i.test(name) || known.has(name)) continue;
    if (SERVICE_LINK.test(name) || text?.startsWith('tcp://')) continue;
    warnings.push(`Unknown variable ${name}${where} is ignored.${didYouMean(name, known)}`);
  }
  return given;
}

function secretFilesOf(parsed: ParsedSettings, sources: readonly VariableSource[]): string[] {
  const names = [...SETTINGS_BY_KEY].flatMap(([key, { secret }]) =>
    secret ? `${variableName(key)}_FILE` : [],
  );
  const named = sources.flatMap(({ variables }) =>
    [...names, ...CLIENT_SECRET_FILES].map((name) => variables[name]),
  );
  return [...named, parsed.tlsKey, parsed.initSqlFile, parsed.sourcesFile, '.env'].flatMap((file) =>
    file ? resolve(file) : [],
  );
}

function withMpzsqlLake(given: RawValues, sources: readonly VariableSource[]): RawValues {
  const all: RawValues = new Map([
    ...sources.flatMap((source) => [...fromAliases(MPZSQL_LAKE_VARIABLES, source)]),
    ...given,
  ]);
  return all.has('postgresqlServer') && all.has('azureStorageContainer') && !given.has('lake') ? all : given;
}

function parseAll(given: RawValues): ParsedSettings {
  const entries = [...SETTINGS_BY_KEY].map(([key, setting]) => {
    const value = given.get(key);
    if (!value) return [key, setting.default === undefined ? undefined : setting.kind.parse(setting.default)];
    return [key, parseValue(setting.kind, value.text, value.source, setting.secret)];
  });
  return Object.fromEntries(entries) as ParsedSettings;
}

function checkCombinations(settings: Settings): void {
  if (settings.noAuth && settings.authToken !== undefined) {
    throw new UsageError('--no-auth and --auth-token contradict each other. Give one of them.');
  }
  if ((settings.username === undefined) !== (settings.password === undefined)) {
    throw new UsageError('Give both --username and --password, or neither.');
  }
  if (settings.noAuth && settings.username !== undefined) {
    throw new UsageError('--no-auth and --username contradict each other. Give one of them.');
  }
  const exposed = [settings.host, settings.respHost].find((host) => !isLoopback(host));
  if (settings.noAuth && exposed !== undefined && !settings.exposeWithoutAuth) {
    throw new UsageError(
      `--no-auth on ${exposed} lets anyone on the network run SQL and read this machine's files. ` +
        'Use --auth-token instead, or add --expose-without-auth.',
    );
  }
  if (settings.readonly && settings.database === undefined) {
    throw new UsageError('--readonly needs a file: an empty database in memory has nothing to read.');
  }
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family === 0 ? host === 'localhost' : LOOPBACK.check(host, family === 4 ? 'ipv4' : 'ipv6');
}
