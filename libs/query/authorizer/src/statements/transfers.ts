// COPY, EXPORT, IMPORT, ATTACH and DETACH.
import { existsSync } from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { foldCase, quoteIdentifier } from '#engine/columnar';
import { adminOnly, formatPath, locationPath } from '#identity/rules';
import { requireLocation } from '../analysis/files.js';
import { type Cursor, UnsupportedSyntax } from '../sql/cursor.js';
import { readOptions } from './fragments.js';
import { RestrictedTable } from './restricted-writes.js';
import type { RuleResult, StatementContext } from './rule.js';
import { requireNoPolicy } from './targets.js';
import { writeTarget } from './writes.js';

/** The options that name no other file, table, key or extension. */
const COPY_OPTIONS = new Set(
  `ALL_VARCHAR ALLOW_QUOTED_NULLS APPEND ARRAY AUTO_DETECT BINARY_AS_STRING CODEC COLUMNS COMMENT COMPRESSION
  COMPRESSION_LEVEL DATEFORMAT DATE_FORMAT DECIMAL_SEPARATOR DELIM DELIMITER ENCODING ESCAPE FIELD_IDS FILENAME_PATTERN
  FILE_EXTENSION FILE_SIZE_BYTES FORCE_NOT_NULL FORCE_QUOTE FORMAT HEADER HIVE_PARTITIONING IGNORE_ERRORS KV_METADATA
  MAX_LINE_SIZE NEW_LINE NULL NULLSTR NULL_PADDING OVERWRITE OVERWRITE_OR_IGNORE PARQUET_VERSION PARTITION_BY
  PER_THREAD_OUTPUT PREFIX PRESERVE_ORDER QUOTE RETURN_FILES RETURN_STATS ROW_GROUPS_PER_FILE ROW_GROUP_SIZE
  ROW_GROUP_SIZE_BYTES SAMPLE_SIZE SEP SKIP STRICT_MODE SUFFIX THOUSANDS TIMESTAMPFORMAT TIMESTAMP_FORMAT UNION_BY_NAME
  USE_TMP_FILE WRITE_EMPTY_FILE WRITE_PARTITION_COLUMNS`.split(/\s+/),
);

export async function copy(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor, script } = statement;
  cursor.expect('COPY');
  if (cursor.peek('FROM DATABASE')) throw adminOnly('COPY FROM DATABASE');
  const source = cursor.peek('(') ? cursor.brackets() : cursor.path();
  const columns = cursor.peek('(') ? cursor.names() : undefined;
  const listEnd = cursor.at;
  const isLoad = cursor.expect('TO', 'FROM') === 'FROM';
  const location = cursor.string();
  cursor.accept('WITH');
  checkFileOptions(cursor);

  let restricted: RestrictedTable | undefined;
  if (!('parts' in source)) await analysis.examine(script, [source]);
  else if (isLoad) restricted = await RestrictedTable.of(analysis, writeTarget(statement, source, 'insert'));
  else {
    await analysis.examine(script, ['FROM', source.span]);
    const list = columns?.map(quoteIdentifier).join(', ') ?? '*';
    script.replace([source.span[0], listEnd], `(SELECT ${list} FROM ${script.render(source.span)})`);
  }
  await requireLocation(analysis, isLoad ? 'read' : 'write', location);
  // DuckDB writes to this temporary file first, and overwrites any file of that name.
  const temporary = join(dirname(location), `tmp_${basename(location)}`);
  if (!isLoad && isAbsolute(location) && existsSync(temporary))
    await requireLocation(analysis, 'write', temporary);
  return { mode: 'write', invariant: restricted?.invariant };
}

export async function exportDatabase({ analysis, cursor }: StatementContext): Promise<RuleResult> {
  cursor.expect('EXPORT DATABASE');
  const database = cursor.token?.kind === 'string' ? analysis.topScope.path[0]!.catalog : cursor.name();
  cursor.accept('TO');
  const location = cursor.string();
  checkFileOptions(cursor);
  analysis.require('select', [foldCase(database)], `${formatPath([database])}.*.*`);
  requireNoPolicy(analysis, [foldCase(database)], 'EXPORT');
  await requireLocation(analysis, 'write', location);
  return { mode: 'write' };
}

/** IMPORT DATABASE runs the SQL in the folder unchecked, which is why it has its own privilege. */
export async function importDatabase({ analysis, cursor }: StatementContext): Promise<RuleResult> {
  cursor.expect('IMPORT DATABASE');
  await requireLocation(analysis, 'import', cursor.ending(cursor.string()));
  return { mode: 'autocommit', changesNameResolution: true };
}

export async function attach({ analysis, cursor }: StatementContext): Promise<RuleResult> {
  cursor.expect('ATTACH');
  const isReplacing = cursor.accept('OR REPLACE') !== undefined;
  cursor.accept('IF NOT EXISTS');
  cursor.accept('DATABASE');
  const location = cursor.string();
  const name = cursor.accept('AS') ? cursor.name() : undefined;
  const options = cursor.ending(readOptions(cursor));

  const isReadOnly = options.get('READ_ONLY')?.isDone === true;
  // A connection string or an option can lead anywhere.
  if (!locationPath(location) || options.size > Number(isReadOnly)) {
    analysis.require('attach', [], '*');
    if (analysis.context.lake)
      throw adminOnly('ATTACH with a connection string or options, on a server with a lake');
  }
  if (locationPath(location)) {
    await requireLocation(analysis, 'attach', location);
    if (!isReadOnly) await requireLocation(analysis, 'write', location);
  }
  if (name === undefined) throw new UnsupportedSyntax('ATTACH must name the database with AS');
  analysis.require('create', [foldCase(name)], `${formatPath([name])}.*.*`);
  if (isReplacing) requireDroppable(analysis, name);
  return { mode: 'autocommit', changesNameResolution: true };
}

export function detach({ analysis, cursor }: StatementContext): RuleResult {
  cursor.expect('DETACH DATABASE', 'DETACH');
  cursor.accept('IF EXISTS');
  const name = cursor.ending(cursor.name());
  if (analysis.rights.pathsOf('attach').length === 0) analysis.require('attach');
  requireDroppable(analysis, name);
  return { mode: 'autocommit', changesNameResolution: true };
}

function requireDroppable(analysis: StatementContext['analysis'], database: string): void {
  if (analysis.inspector.isLake(database)) throw adminOnly('detaching the lake');
  analysis.require('drop', [foldCase(database)], `${formatPath([database])}.*.*`);
  requireNoPolicy(analysis, [foldCase(database)], 'Detaching the database');
}

/** Takes the rest of the statement. */
function checkFileOptions(cursor: Cursor): void {
  // The older form, as in `WITH CSV HEADER DELIMITER ';'`.
  while (cursor.accept('CSV', 'HEADER', 'AS', 'DELIMITER', 'NULL', 'QUOTE', 'ESCAPE'))
    if (cursor.token?.kind === 'string') cursor.string();
  for (const [name, value] of cursor.ending(readOptions(cursor))) {
    if (!COPY_OPTIONS.has(name)) throw adminOnly(`the option ${name}`);
    if (name !== 'FORMAT' && name !== 'FILENAME_PATTERN' && name !== 'FILE_EXTENSION') continue;
    const text = value.ending(value.path().parts.join('.'));
    const isSafe =
      name === 'FORMAT' ? /^(?:csv|json|parquet)$/i.test(text) : /^[\w{}-]+(?:\.[\w{}-]+)*$/.test(text);
    if (!isSafe) throw adminOnly(`this value of ${name}`);
  }
}
