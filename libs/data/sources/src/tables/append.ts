import {
  foldCase,
  mapLeaves,
  quoteIdentifier,
  type SqlField,
  type SqlType,
  typeName,
} from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { commonType, fieldsOf, valuesOf } from './common-type.js';
import type { SourceTable } from './source-table.js';

const ARRIVALS = 'temp.main.perigee_arrivals';

/** A cast to text would turn 1.10 into 1.1, so these columns have to be read again, as they are spelled. */
export class TextWanted extends Error {
  constructor(readonly columns: readonly string[]) {
    super('Some columns must be read as text.');
  }
}

/**
 * In a transaction. INSERT alone would round 1.5 into a column of integers, so columns are widened and added to fit.
 * `typed` names the columns whose types were given to the reader.
 */
export async function append(
  bench: SystemConnection,
  table: SourceTable,
  query: string,
  typed: readonly string[],
): Promise<void> {
  await bench.run(`CREATE TEMP TABLE ${ARRIVALS} AS ${query}`);
  const held = await fieldsOf(bench, `FROM ${table.fullName}`);
  const arrived = await fieldsOf(bench, `FROM ${ARRIVALS}`);
  const heldByName = new Map(held.map((field) => [foldCase(field.name), field]));
  const targets = new Map<string, string>();
  const misread: string[] = [];
  for (const field of arrived) {
    const [key, old] = [foldCase(field.name), heldByName.get(foldCase(field.name))];
    if (!old) continue;
    const type = await commonType(bench, valuesOf(table.fullName, old), valuesOf(ARRIVALS, field));
    const target = type ? typeName(type) : [old.type, field.type].some(isStructured) ? 'JSON' : 'VARCHAR';
    targets.set(key, target);
    const isGuessed = field.type.id !== 'VARCHAR' && !typed.some((name) => foldCase(name) === key);
    if (!type && target === 'VARCHAR' && isGuessed) misread.push(field.name);
  }
  if (misread.length > 0) throw new TextWanted(misread);

  const targetOf = ({ name, type }: SqlField): string => targets.get(foldCase(name)) ?? typeName(type);
  const select = (fields: readonly SqlField[], relation: string): string =>
    `SELECT ${fields.map((field) => converted(field, targetOf(field))).join(', ')} FROM ${relation}`;
  const newRows = select(arrived, ARRIVALS);
  const fits =
    targets.size === arrived.length && held.every((field) => targetOf(field) === typeName(field.type));
  if (fits) await bench.run(`INSERT INTO ${table.fullName} BY NAME ${newRows}`);
  else await table.replace('TABLE', 'TABLE', `${select(held, table.fullName)} UNION ALL BY NAME ${newRows}`);
  await bench.run(`DROP TABLE ${ARRIVALS}`);
}

function isStructured(type: SqlType): boolean {
  return type.alias === 'JSON' || 'item' in type || 'fields' in type || type.id === 'MAP';
}

function converted({ name, type }: SqlField, target: string): string {
  const column = quoteIdentifier(name);
  if (typeName(type) === target) return column;
  // A cast would take text for JSON already.
  if (target === 'JSON') return `system.main.to_json(${column}) AS ${column}`;
  // As JSON, {} cannot become a STRUCT.
  const plain = mapLeaves(type, (leaf) => (leaf.alias === 'JSON' ? { id: 'VARCHAR' } : leaf));
  return `${column}::${typeName(plain)}::${target} AS ${column}`;
}
