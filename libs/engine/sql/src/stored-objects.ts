// Finds where a statement stores a macro, type, sequence, index, schema or comment. Tables, views and rows are
// covered by `changesOf`.
import type { Statement } from './statements.js';
import type { TokenReader } from './tokens.js';

export interface StoredObject {
  /** As it was written. It ends in `*` for a statement that fills a whole schema or database. */
  readonly path: readonly string[];
  /** False if `path` names a table or view that exists, such as the table of a new index. */
  readonly isNew: boolean;
  readonly kind: 'schema' | 'index' | 'other';
  /** For CREATE INDEX IF NOT EXISTS: the index's name. */
  readonly unlessIndex?: string;
}

const CURRENT_DATABASE: StoredObject = { path: ['*'], isNew: true, kind: 'other' };

const GENERATOR = /^(?:dbgen|dsdgen)$/i;

/** Undefined for temporary objects and secrets, and for any other statement. */
export function storedObjectOf(statement: Statement): StoredObject | undefined {
  const reader = statement.reader();
  if (reader.accept('EXPLAIN') && !reader.accept('ANALYZE', 'ANALYSE')) return undefined;
  if (reader.accept('CREATE OR REPLACE', 'CREATE')) return readDefinition(reader, true);
  if (reader.accept('DROP', 'ALTER')) return readDefinition(reader, false);
  if (reader.accept('COMMENT ON')) return readComment(reader);
  if (reader.accept('IMPORT DATABASE', 'PRAGMA IMPORT_DATABASE')) return CURRENT_DATABASE;
  if (reader.accept('COPY FROM DATABASE')) {
    const database = reader.seek('TO') && reader.next()?.text;
    return named(database === undefined ? undefined : [database, 'main', '*']);
  }
  return callsGenerator(statement) ? CURRENT_DATABASE : undefined;
}

function readDefinition(reader: TokenReader, isCreate: boolean): StoredObject | undefined {
  const type = reader.accept(
    'UNIQUE INDEX',
    'INDEX',
    'SCHEMA',
    'SEQUENCE',
    'TYPE',
    'MACRO',
    'FUNCTION',
    'TABLE',
  );
  if (type === undefined) return undefined;
  if (isCreate && type.endsWith('INDEX')) {
    const unlessIndex = reader.accept('IF NOT EXISTS') && reader.next()?.text;
    const index = reader.seek('ON') && indexOn(reader.path());
    return index && { ...index, unlessIndex };
  }
  if (!isCreate && type === 'MACRO') reader.accept('TABLE');
  reader.accept('IF NOT EXISTS', 'IF EXISTS');
  const path = reader.path();
  if (type === 'TABLE') return !isCreate && reader.seek('PRIMARY') ? indexOn(path) : undefined;
  if (type !== 'SCHEMA') return named(path);
  // The schema itself may not exist yet, so the path names the database by its `main` schema.
  return path && { path: path.length > 1 ? [path[0]!, 'main', '*'] : ['*'], isNew: true, kind: 'schema' };
}

function readComment(reader: TokenReader): StoredObject | undefined {
  const type = reader.accept('MACRO TABLE') ?? reader.next()?.text.toUpperCase();
  const path = reader.path();
  if (type === 'COLUMN') return named(path?.slice(0, -1), false);
  return named(path, type !== 'TABLE' && type !== 'VIEW');
}

/** The functions of the extensions tpch and tpcds that create their tables. */
function callsGenerator(statement: Statement): boolean {
  if (!/dbgen|dsdgen/i.test(statement.text)) return false;
  const reader = statement.reader();
  for (let token; (token = reader.next());) {
    if (GENERATOR.test(token.text) && reader.peek()?.text === '(') return true;
  }
  return false;
}

function named(path: readonly string[] | undefined, isNew: boolean = true): StoredObject | undefined {
  return path?.length ? { path, isNew, kind: 'other' } : undefined;
}

function indexOn(path: readonly string[] | undefined): StoredObject | undefined {
  return path && { path, isNew: false, kind: 'index' };
}
