// The only functions that are run here. Others may be volatile, fail, or depend on the client's settings.
import { isUnnamed, type SqlField, type TypeOf } from '#engine/columnar';
import { textSql } from './constants.js';
import { untranslatable } from './filter-json.js';
import { comparableSql } from './operands.js';
import { builtIn, storedTerm, type Term } from './terms.js';

const TEXT_TESTS: ReadonlyMap<string, string> = new Map([
  ['prefix', 'prefix'],
  ['starts_with', 'prefix'],
  ['^@', 'prefix'],
  ['suffix', 'suffix'],
  ['ends_with', 'suffix'],
  ['contains', 'contains'],
]);

const FIELDS = new WeakMap<TypeOf<'STRUCT'>, ReadonlyMap<string, SqlField>>();

export function functionTerm(name: string, args: readonly Term[]): Term {
  const [first, second, extra] = args;
  // DuckDB puts this around each interval that it compares, here too.
  if (name === 'normalized_interval' && first?.type.id === 'INTERVAL' && !second)
    return { type: first.type, sql: builtIn(name, first.sql) };
  if (!first || !second || extra) return untranslatable();
  if (name === 'struct_extract') return fieldTerm(first, second.text ?? untranslatable());
  if (first.type.id !== 'VARCHAR') return untranslatable();
  const [text, part] = comparableSql(args) as [string, string];
  if (name !== '~~' && name !== '!~~')
    return { type: { id: 'BOOLEAN' }, sql: builtIn(TEXT_TESTS.get(name) ?? untranslatable(), text, part) };
  if (second.text === undefined || breaksRangeScan(second.text)) return untranslatable();
  return { type: { id: 'BOOLEAN' }, sql: `(${text} ${name} ${part})` };
}

function fieldTerm({ sql, type }: Term, name: string): Term {
  if (type.id !== 'STRUCT' || type.alias !== undefined) return untranslatable();
  const field = fieldsByName(type).get(foldCase(name)) ?? untranslatable();
  return storedTerm(builtIn('struct_extract', sql, textSql(field.name)), field.type);
}

/** Cached, since thousands of filters may each look into a struct of thousands of fields. */
function fieldsByName(type: TypeOf<'STRUCT'>): ReadonlyMap<string, SqlField> {
  if (!FIELDS.has(type)) {
    const named = isUnnamed(type.fields) ? [] : type.fields;
    FIELDS.set(type, new Map(named.map((field) => [foldCase(field.name), field])));
  }
  return FIELDS.get(type)!;
}

/** DuckDB's names ignore the case of ASCII letters only. */
function foldCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** DuckDB adds one to the last byte before the first wildcard, and fails if that leaves no valid UTF-8. */
function breaksRangeScan(pattern: string): boolean {
  const lastByte = Buffer.from(pattern.split(/[%_]/, 1)[0]!).at(-1);
  return lastByte === 0x7f || lastByte === 0xbf;
}
