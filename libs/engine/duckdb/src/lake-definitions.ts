import { type Statement, TokenReader } from '#engine/sql';
import { holdsPlaceholder, rejectPlaceholder } from './attached-lake.js';
import type { Inspector } from './catalog/inspector.js';
import { resolveLakeTarget } from './catalog/targets.js';
import type { NativeConnection } from './native-connection.js';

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

/** Refuses a definition that DuckLake would alter. Of CREATE TABLE … AS, only the head is one. */
export async function checkLakeDefinition(
  { keyword, text }: Statement,
  native: NativeConnection,
  inspector: Inspector,
): Promise<void> {
  if (!['CREATE', 'ALTER', 'COMMENT'].includes(keyword)) return;
  const reader = new TokenReader(text);
  const isTable = reader.seek('TABLE', 'VIEW', 'MACRO', 'FUNCTION')?.text.toUpperCase() === 'TABLE';
  const definition = text.slice(0, isTable ? reader.seek('AS')?.end : undefined);
  if (holdsPlaceholder(definition) && (await mayBeForLake(text, native, inspector)))
    rejectPlaceholder(definition);
}

/** Also when we cannot read the name. */
async function mayBeForLake(text: string, native: NativeConnection, inspector: Inspector): Promise<boolean> {
  const reader = new TokenReader(text);
  const isNew = reader.accept('CREATE OR REPLACE', 'CREATE', 'ALTER', 'COMMENT ON')?.startsWith('CREATE');
  reader.accept('LOCAL', 'GLOBAL', 'UNIQUE', 'RECURSIVE');
  if (reader.accept('TEMP', 'TEMPORARY', 'PERSISTENT', 'SECRET')) return false;
  const kind = reader.accept(...KINDS);
  reader.accept('IF NOT EXISTS', 'IF EXISTS');
  reader.accept('ONLY');
  const path = reader.path()?.slice(0, kind === 'COLUMN' ? -1 : undefined);
  if (!kind || !path?.length) return true;
  return (await resolveLakeTarget({ kind: 'definition', path, isNew }, native, inspector)) !== undefined;
}
