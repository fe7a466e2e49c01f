import type { Inspector } from '#engine/duckdb';
import type { Statement } from '#engine/sql';
import { holdsPlaceholder, rejectPlaceholder } from './placeholders.js';
import { resolveLakeTarget } from './resolve-target.js';

const KINDS = [
  'TABLE',
  'VIEW',
  'MACRO TABLE',
  'MACRO',
  'FUNCTION',
  'SCHEMA',
  'TYPE',
  'SEQUENCE',
  'INDEX',
  'COLUMN',
];

/** Refuses a definition that DuckLake would alter. In CREATE TABLE … AS, only the part before AS is stored. */
export async function checkLakeDefinition(statement: Statement, inspector: Inspector): Promise<void> {
  if (!['CREATE', 'ALTER', 'COMMENT'].includes(statement.keyword)) return;
  const reader = statement.reader();
  const isTable = reader.seek('TABLE', 'VIEW', 'MACRO', 'FUNCTION')?.text.toUpperCase() === 'TABLE';
  const definition = statement.text.slice(0, isTable ? reader.seek('AS')?.end : undefined);
  if (holdsPlaceholder(definition) && (await mayBeForLake(statement, inspector)))
    rejectPlaceholder(definition);
}

/** True also when the name cannot be read. */
async function mayBeForLake(statement: Statement, inspector: Inspector): Promise<boolean> {
  const reader = statement.reader();
  const isNew = reader.accept('CREATE OR REPLACE', 'CREATE', 'ALTER', 'COMMENT ON')?.startsWith('CREATE');
  reader.accept('LOCAL', 'GLOBAL', 'UNIQUE', 'RECURSIVE');
  if (reader.accept('TEMP', 'TEMPORARY', 'PERSISTENT', 'SECRET')) return false;
  const kind = reader.accept(...KINDS);
  reader.accept('IF NOT EXISTS', 'IF EXISTS');
  reader.accept('ONLY');
  const path = reader.path()?.slice(0, kind === 'COLUMN' ? -1 : undefined);
  if (!kind || !path?.length) return true;
  return (await resolveLakeTarget({ kind: 'definition', path, isNew }, inspector)) !== undefined;
}
