// COPY, EXPORT, IMPORT, ATTACH and DETACH.
import { existsSync } from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { foldCase, quoteIdentifier } from '#engine/columnar';
import { adminOnly, locationPath, spellPath } from '#identity/rules';
import { requireLocation } from '../analysis/files.js';
import { type Cursor, UnknownForm } from '../sql/cursor.js';
import { readOptions } from './expressions.js';
import { PolicedTable } from './policed-writes.js';
import type { Reading, Ruling } from './ruling.js';
import { requireNoPolicy } from './targets.js';
import { writeTarget } from './writes.js';

/** Those that name no other file, table, key or extension. */
const COPY_OPTIONS = new Set(
  `ALL_VARCHAR ALLOW_QUOTED_NULLS APPEND ARRAY AUTO_DETECT BINARY_AS_STRING CODEC COLUMNS COMMENT COMPRESSION
  COMPRESSION_LEVEL DATEFORMAT DATE_FORMAT DECIMAL_SEPARATOR DELIM DELIMITER ENCODING ESCAPE FIELD_IDS FILENAME_PATTERN
  FILE_EXTENSION FILE_SIZE_BYTES FORCE_NOT_NULL FORCE_QUOTE FORMAT HEADER HIVE_PARTITIONING IGNORE_ERRORS KV_METADATA
  MAX_LINE_SIZE NEW_LINE NULL NULLSTR NULL_PADDING OVERWRITE OVERWRITE_OR_IGNORE PARQUET_VERSION PARTITION_BY
  PER_THREAD_OUTPUT PREFIX PRESERVE_ORDER QUOTE RETURN_FILES RETURN_STATS ROW_GROUPS_PER_FILE ROW_GROUP_SIZE
  ROW_GROUP_SIZE_BYTES SAMPLE_SIZE SEP SKIP STRICT_MODE SUFFIX THOUSANDS TIMESTAMPFORMAT TIMESTAMP_FORMAT UNION_BY_NAME
  USE_TMP_FILE WRITE_EMPTY_FILE WRITE_PARTITION_COLUMNS`.split(/\s+/),
);

export async function copy(reading: Reading): Promise<Ruling> {
  const { analysis, cursor, script } = reading;
  cursor.expect('COPY');
  if (cursor.peek('FROM DATABASE')) throw adminOnly('COPY FROM DATABASE');
  const source = cursor.peek('(') ? cursor.brackets() : cursor.path();
  const columns = cursor.peek('(') ? cursor.names() : undefined;
  const listEnd = cursor.at;
  const isLoad = cursor.expect('TO', 'FROM') === 'FROM';
  const location = cursor.string();
  cursor.accept('WITH');
  checkFileOptions(cursor);

  let policed: PolicedTable | undefined;
  if (!('parts' in source)) await analysis.examine(script, [source]);
  else if (isLoad) policed = await PolicedTable.of(analysis, writeTarget(reading, source, 'insert'));
  else {
    await analysis.examine(script, ['FROM', source.span]);
    const list = columns?.map(quoteIdentifier).join(', ') ?? '*';
    script.replace([source.span[0], listEnd], `(SELECT ${list} FROM ${script.render(source.span)})`);
  }
  await requireLocation(analysis, isLoad ? 'read' : 'write', location);
  // DuckDB writes there first, over any file of that name.
  const draft = join(dirname(location), `tmp_${basename(location)}`);
  if (!isLoad && isAbsolute(location) && existsSync(draft)) await requireLocation(analysis, 'write', draft);
  return { mode: 'write', invariant: policed?.invariant };
}

export async function exportDatabase({ analysis, cursor }: Reading): Promise<Ruling> {
  cursor.expect('EXPORT DATABASE');
  const database = cursor.token?.kind === 'string' ? analysis.topScope.path[0]!.catalog : cursor.name();
  cursor.accept('TO');
  const location = cursor.string();
  checkFileOptions(cursor);
  analysis.require('select', [foldCase(database)], `${spellPath([database])}.*.*`);
  requireNoPolicy(analysis, [foldCase(database)], 'EXPORT');
  await requireLocation(analysis, 'write', location);
  return { mode: 'write' };
}

/** It runs the SQL in the folder unchecked. */
export async function importDatabase({ analysis, cursor }: Reading): Promise<Ruling> {
  cursor.expect('IMPORT DATABASE');
  await requireLocation(analysis, 'import', cursor.ending(cursor.string()));
  return { mode: 'autocommit', shiftsNames: true };
}

export async function attach({ analysis, cursor }: Reading): Promise<Ruling> {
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
    if (analysis.premises.lake)
      throw adminOnly('ATTACH with a connection string or options, on a server with a lake');
  }
  if (locationPath(location)) {
    await requireLocation(analysis, 'attach', location);
    if (!isReadOnly) await requireLocation(analysis, 'write', location);
  }
  if (name === undefined) throw new UnknownForm('ATTACH must name the database with AS');
  analysis.require('create', [foldCase(name)], `${spellPath([name])}.*.*`);
  if (isReplacing) requireDroppable(analysis, name);
  return { mode: 'autocommit', shiftsNames: true };
}

export function detach({ analysis, cursor }: Reading): Ruling {
  cursor.expect('DETACH DATABASE', 'DETACH');
  cursor.accept('IF EXISTS');
  const name = cursor.ending(cursor.name());
  if (analysis.rights.pathsOf('attach').length === 0) analysis.require('attach');
  requireDroppable(analysis, name);
  return { mode: 'autocommit', shiftsNames: true };
}

function requireDroppable(analysis: Reading['analysis'], database: string): void {
  if (analysis.inspector.isLake(database)) throw adminOnly('detaching the lake');
  analysis.require('drop', [foldCase(database)], `${spellPath([database])}.*.*`);
  requireNoPolicy(analysis, [foldCase(database)], 'Detaching the database');
}

/** Takes the rest. */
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
