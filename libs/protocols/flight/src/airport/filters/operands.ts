// Makes terms compare here as they do in the client.
import { quoteString, type TypeOf } from '#engine/columnar';
import { textSql } from './constants.js';
import { untranslatable } from './filter-json.js';
import { isSameType, isScalar } from './scalar-types.js';
import { builtIn, type Term } from './terms.js';

const UUID_TEXT = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
/** A column is written out again for each label that it is comparisonOperands with. */
const REPEATED_SQL_LENGTH_MAX = 256;
const LABELS = new WeakMap<TypeOf<'ENUM'>, ReadonlySet<string>>();

/** SQL for each of `terms`, which must have one type. */
export function comparableSql(terms: readonly Term[]): string[] {
  const type = terms[0]?.type;
  if (!type || !terms.every((term) => isScalar(term.type) && isSameType(term.type, type)))
    return untranslatable();
  // The client knows nothing of our collations, and sends its own as calls of functions that we leave to it.
  if (type.id === 'VARCHAR') return terms.map(({ sql }) => `(${sql} COLLATE "binary")`);
  const hasHugeint = terms.some(isHugeint);
  return terms.map(({ sql }) => (hasHugeint ? `CAST(${sql} AS HUGEINT)` : sql));
}

export function isHugeint({ stored }: Term): boolean {
  return stored?.type.id === 'HUGEINT';
}

/** As `comparableSql`, but compares the first term without its cast to text where possible, so that the scan skips row groups. */
export function comparisonOperands(terms: readonly Term[], by: 'equality' | 'order'): string[] {
  const asSeen = comparableSql(terms);
  const [first, ...others] = terms;
  const stored = first!.stored;
  const texts = others.flatMap(({ text }) => text ?? []);
  if (!stored || texts.length < others.length) return asSeen;
  // A UUID sorts as its text does. An ENUM does not.
  if (stored.type.id === 'UUID' && texts.every((text) => UUID_TEXT.test(text)))
    return [stored.sql, ...texts.map((text) => `UUID ${quoteString(text)}`)];
  if (stored.type.id !== 'ENUM' || by === 'order' || stored.sql.length > REPEATED_SQL_LENGTH_MAX)
    return asSeen;
  const values = labelsOf(stored.type);
  if (!texts.every((text) => values.has(text))) return asSeen;
  return [stored.sql, ...texts.map((text) => builtIn('cast_to_type', textSql(text), stored.sql))];
}

function labelsOf(type: TypeOf<'ENUM'>): ReadonlySet<string> {
  if (!LABELS.has(type)) LABELS.set(type, new Set(type.values));
  return LABELS.get(type)!;
}
