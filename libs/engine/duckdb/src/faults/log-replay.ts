// Faults of DuckDB 1.5 in replaying its write-ahead log, where it binds each change of a definition again.
// - While it opens a file as the main database, it can bind no function, so most ALTERs fail. So we attach the file.
// - Even then it misses a macro outside the table's schema, and the schema of a new type. And it computes the values
//   of ALTER … USING anew. So a checkpoint follows such statements at once, which takes them out of the log.
import { basename, join } from 'node:path';
import duckdb, { type Config } from '@duckdb/node-bindings';
import { foldCase, qualifiedName, quoteIdentifier, quoteString } from '#engine/columnar';
import { type Change, codeOf, type Statement } from '#engine/sql';
import type { ObjectName } from '../catalog/catalog.js';
import type { Inspector } from '../catalog/inspector.js';
import { locate, writeTargetsOf } from '../catalog/local-writes.js';
import type { NativeConnection } from '../native-connection.js';
import { readStrings } from '../read-strings.js';
import type { ReplayRisk } from '../transaction.js';

const KEYWORDS = new Set(['ALTER', 'COMMENT', 'CREATE', 'IMPORT', 'PRAGMA', 'COPY', 'EXPLAIN']);
const ALTERS = /\balter\b|\bcomment\s+on\s+column\b/i;
const CREATES_TYPE = /\bcreate\s+(?:or\s+replace\s+)?type\b/i;
const IMPORTS = /\bimport[\s_]+database\b|\bcopy\s+from\s+database\b/i;
const CHANGES_COLUMN_TYPE = /\balter\s+table\b[^]*\balter\b[^]*\btype\b/i;
/** A cast to or from one of these depends on the time zone, which the log does not record. */
const ZONED_TYPE = /\btime(?:stamp)?tz\b|\bwith\s+time\s+zone\b/i;
const CALLED_NAME = /\w+(?=\s*\()/g;

export async function replayRiskOf(
  statement: Statement,
  changes: readonly Change[],
  native: NativeConnection,
  inspector: Inspector,
): Promise<ReplayRisk> {
  const code = KEYWORDS.has(statement.keyword) ? codeOf(statement) : '';
  if (![ALTERS, CREATES_TYPE, IMPORTS].some((pattern) => pattern.test(code))) return 'none';
  const [target] = writeTargetsOf(statement, changes);
  if (!target || (target.path.length > 1 && inspector.isLake(target.path[0]!))) return 'none';
  const { object, database } = locate(target, await inspector.objects()) ?? {};
  if (!object || database!.path === null || database!.isForeign) return 'none';
  if (CREATES_TYPE.test(code)) return object.schema === 'main' ? 'none' : 'unsafe';
  if (CHANGES_COLUMN_TYPE.test(code) && (ZONED_TYPE.test(code) || (await hasZonedColumn(object, native))))
    return 'unsafe';

  const names = code.match(CALLED_NAME) ?? [];
  const routines = names.length > 0 ? (await inspector.catalog()).routines.byName : undefined;
  const called = names.flatMap((name) => routines!.get(foldCase(name)) ?? []);
  const isUnsafe =
    called.some(({ catalog }) => catalog !== 'system') ||
    (/\busing\b/i.test(code) && called.some(({ isConsistent }) => !isConsistent));
  return isUnsafe ? 'unsafe' : 'doubtful';
}

async function hasZonedColumn(table: ObjectName, native: NativeConnection): Promise<boolean> {
  const types = readStrings(await native.query(`SELECT column_type FROM (DESCRIBE ${qualifiedName(table)})`));
  return types.some((type) => ZONED_TYPE.test(type));
}

export function isReplayFailure(message: string): boolean {
  return message.includes('Failure while replaying WAL');
}

/** Folds the log into the file. The file replaces an empty main database of its name, so that bare names are looked up in it. */
export async function replayAsAttached(path: string, config: Config, scratchFolder: string): Promise<void> {
  const database = await duckdb.open(join(scratchFolder, basename(path)), config);
  const connection = await duckdb.connect(database);
  try {
    const name = quoteIdentifier(
      readStrings(await duckdb.query(connection, 'SELECT current_database()'))[0]!,
    );
    await duckdb.query(connection, `ATTACH OR REPLACE ${quoteString(path)} AS ${name}; CHECKPOINT ${name}`);
  } finally {
    duckdb.disconnect_sync(connection);
    duckdb.close_sync(database);
  }
}
