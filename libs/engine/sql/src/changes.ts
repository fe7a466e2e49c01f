// What a statement can change, read from its first words. What is not recognised counts as changing anything.
import { Statement } from './statements.js';
import type { TokenReader } from './tokens.js';

export interface TableChange {
  /** `definition` is for creating, altering or dropping a table or view. */
  readonly kind: 'rows' | 'definition';
  /** As it was written: the name, after none, one or two qualifiers. */
  readonly path: readonly string[];
  readonly isTemporary?: boolean;
  /** For a CREATE. Its table goes into the default schema, even if the search path has another of that name. */
  readonly isNew?: boolean;
  /** For CREATE TABLE IF NOT EXISTS … AS, whose result tells whether it did anything. */
  readonly isConditional?: boolean;
  /** Whether it may delete rows. An update counts, since DuckDB deletes and inserts a row whose key changes. */
  readonly mayDelete?: boolean;
  /** For the new name of a table that is renamed: its old bare name. */
  readonly formerName?: string;
}

export type Change =
  | TableChange
  | { readonly kind: 'settings' }
  /** A schema, sequence or index, none of which changes a result. */
  | { readonly kind: 'object'; readonly isTemporary: boolean }
  /** Any query's result may differ afterwards. The content of tables can have changed only if `hitsTables` is set. */
  | { readonly kind: 'anything'; readonly hitsTables: boolean; readonly droppedSchema?: string };

const NONE: readonly Change[] = [];
const SETTINGS: readonly Change[] = [{ kind: 'settings' }];
/** Any name may mean something else now, but no table has changed. */
export const NAME_RESOLUTION: readonly Change[] = [{ kind: 'anything', hitsTables: false }];
export const ANYTHING: readonly Change[] = [{ kind: 'anything', hitsTables: true }];

const HARMLESS = new Set(
  `( SELECT FROM VALUES TABLE PIVOT PIVOT_WIDER UNPIVOT PIVOT_LONGER DESCRIBE DESC SHOW SUMMARIZE PREPARE DEALLOCATE
   BEGIN START COMMIT END ROLLBACK ABORT CHECKPOINT FORCE VACUUM ANALYZE ANALYSE COMMENT EXPORT INSTALL`.split(
    /\s+/,
  ),
);

/** Table functions of extensions that write tables, even from inside a SELECT. */
const WRITING_NAME = /dbgen|dsdgen|_attach|_execute/i;
const WRITING_FUNCTION = /^(?:dbgen|dsdgen|query)$|_(?:attach|execute)$/i;
const READING_FUNCTION =
  /^(?:(?:PRAGMA|DUCKDB|READ|PARQUET)_\w+|RANGE|GENERATE_SERIES|GLOB|SNIFF_CSV|(?:FORCE_)?CHECKPOINT)$/;

/** `prepared` gives the changes of the statement that PREPARE has stored under a name. */
export function changesOf(
  statement: Statement,
  prepared: (name: string) => readonly Change[] | undefined,
): readonly Change[] {
  if (callsWritingFunction(statement)) return ANYTHING;
  const reader = statement.reader();
  // A plain EXPLAIN runs nothing.
  if (reader.accept('EXPLAIN') && !skipAnalyze(reader)) return NONE;
  if (reader.accept('EXECUTE')) return prepared(reader.next()?.text.toLowerCase() ?? '') ?? ANYTHING;
  return readChanges(reader, statement.text) ?? ANYTHING;
}

/** For a PREPARE: the name, and what each EXECUTE of it can change. */
export function preparedBy(statement: Statement): { name: string; changes: readonly Change[] } | undefined {
  const reader = statement.reader();
  if (reader.accept('EXPLAIN')) skipAnalyze(reader);
  const name = reader.accept('PREPARE') && reader.next()?.text.toLowerCase();
  const body = name ? reader.seek('AS') : undefined;
  return name && body
    ? { name, changes: changesOf(new Statement(statement.text.slice(body.end)), () => undefined) }
    : undefined;
}

/** A name inside a string counts only if the statement calls `query()`, which runs strings. */
function callsWritingFunction(statement: Statement): boolean {
  if (!WRITING_NAME.test(statement.text)) return false;
  const reader = statement.reader();
  for (let before = '', token; (token = reader.next());) {
    const { kind, text } = token;
    if (kind === 'mark' && text === '(' && WRITING_FUNCTION.test(before)) return true;
    before = kind === 'string' ? '' : text;
  }
  return false;
}

function skipAnalyze(reader: TokenReader): boolean {
  let isAnalyzed = reader.accept('ANALYZE', 'ANALYSE') !== undefined;
  if (!isAnalyzed && reader.keyword() === '(') {
    for (let token; (token = reader.next()) && !(token.text === ')' && token.depth === 0);) {
      isAnalyzed ||= /analy[sz]e/i.test(token.text);
    }
  }
  reader.accept('VERBOSE');
  return isAnalyzed;
}

function readChanges(reader: TokenReader, sql: string): readonly Change[] | undefined {
  if (reader.accept('WITH')) {
    // The statement itself follows the bracket that closes the last of its named queries.
    while (reader.seek(')') && ['AS', 'USING', ','].includes(reader.keyword() ?? ''));
  }
  const keyword = reader.keyword() ?? '';
  reader.next();
  switch (keyword) {
    case 'INSERT': {
      const isUpsert = reader.accept('OR REPLACE', 'OR IGNORE') === 'OR REPLACE' || /\bupdate\b/i.test(sql);
      return reader.accept('INTO') ? rowsChange(reader, isUpsert) : undefined;
    }
    case 'UPDATE':
    case 'DELETE':
    case 'MERGE':
    case 'TRUNCATE':
      reader.accept('FROM', 'INTO', 'TABLE');
      reader.accept('ONLY');
      return reader.keyword() === 'EXTENSIONS' && !reader.peek(1) ? undefined : rowsChange(reader, true);
    case 'COPY':
      return copyChanges(reader);
    case 'CREATE':
    case 'DROP':
    case 'ALTER':
      return definitionChanges(keyword, reader);
    case 'SET':
    case 'RESET':
    case 'USE':
      return SETTINGS;
    case 'CALL':
      return READING_FUNCTION.test(reader.keyword() ?? '') && reader.keyword(1) === '('
        ? NONE
        : NAME_RESOLUTION;
    case 'PRAGMA':
      return /^(IMPORT|COPY)_DATABASE$/.test(reader.keyword() ?? '') ? undefined : NAME_RESOLUTION;
    case 'LOAD':
      return NAME_RESOLUTION;
    default:
      return HARMLESS.has(keyword) ? NONE : undefined;
  }
}

function rowsChange(reader: TokenReader, mayDelete: boolean): TableChange[] | undefined {
  const path = reader.path();
  return path && [{ kind: 'rows', path, mayDelete }];
}

function copyChanges(reader: TokenReader): readonly Change[] | undefined {
  if (reader.keyword() === '(') return NONE;
  const changes = reader.accept('FROM', 'BINARY') ? undefined : rowsChange(reader, false);
  return changes && (reader.seek('FROM', 'TO')?.text.toUpperCase() === 'TO' ? NONE : changes);
}

function definitionChanges(verb: string, reader: TokenReader): readonly Change[] | undefined {
  const isReplacing = reader.accept('OR REPLACE') !== undefined;
  reader.accept('LOCAL', 'GLOBAL');
  const isTemporary = reader.accept('TEMP', 'TEMPORARY') !== undefined;
  reader.accept('PERSISTENT', 'UNIQUE', 'RECURSIVE');
  const other: readonly Change[] = [{ kind: 'object', isTemporary }];
  if (reader.accept('SECRET')) return NONE;
  if (reader.accept('INDEX', 'SEQUENCE'))
    return verb === 'DROP' && reader.seek('CASCADE') ? undefined : other;
  if (reader.accept('SCHEMA')) {
    if (verb !== 'DROP') return verb === 'CREATE' && !isReplacing ? other : undefined;
    reader.accept('IF EXISTS');
    return [{ kind: 'anything', hitsTables: true, droppedSchema: reader.path()?.at(-1) }];
  }
  if (reader.accept('MACRO', 'FUNCTION', 'TYPE')) return reader.seek('CASCADE') ? undefined : NAME_RESOLUTION;

  const object = reader.accept('TABLE', 'VIEW');
  const isGuarded = reader.accept('IF NOT EXISTS', 'IF EXISTS') !== undefined;
  reader.accept('ONLY');
  const path = object && reader.path();
  if (!path) return undefined;
  if (verb === 'CREATE') {
    const isConditional = isGuarded && object === 'TABLE' && reader.seek('AS') !== undefined;
    return [{ kind: 'definition', path, isTemporary, isConditional, isNew: true }];
  }
  const own: Change = { kind: 'definition', path };
  if (!reader.accept('RENAME TO')) return reader.seek('CASCADE') ? [own, ...NAME_RESOLUTION] : [own];
  const renamed = reader.path();
  return (
    renamed && [
      own,
      { kind: 'definition', path: [...path.slice(0, -1), ...renamed], formerName: path.at(-1) },
    ]
  );
}
