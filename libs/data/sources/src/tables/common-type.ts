// The type that a column needs to hold its rows and new ones, so that no value changes.
import { foldCase, quoteIdentifier, type SqlField, type SqlType, typeName } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';

/** A column, or one part of a nested column. */
export interface Values {
  readonly type: SqlType;
  /** It gives them as `v`. */
  readonly query: string;
}

/** Within one of these, DuckDB finds a type for both. Across them it would make a 1 of TRUE, or assume a time zone. */
const FAMILIES = [/^(U?\w*INT(EGER)?|FLOAT|DOUBLE|DECIMAL)$/, /^(DATE|TIMESTAMP(_[MN]?S)?)$/];

export function valuesOf(relation: string, { name, type }: SqlField): Values {
  return { type, query: `SELECT ${quoteIdentifier(name)} AS v FROM ${relation}` };
}

export async function fieldsOf(bench: SystemConnection, query: string): Promise<readonly SqlField[]> {
  return bench.lend(`FROM (${query}) LIMIT 0`, async (result) => {
    await result.drain();
    return result.fields;
  });
}

/** Nothing, if only text would do. */
export async function commonType(
  bench: SystemConnection,
  held: Values,
  arrived: Values,
): Promise<SqlType | undefined> {
  const [one, other] = [held.type, arrived.type];
  if (typeName(one) === typeName(other)) return one;
  // The type of what has no values is only a guess.
  if (!(await hasValues(bench, arrived, one))) return one;
  if (!(await hasValues(bench, held, other))) return other;

  if (one.id === 'LIST' && other.id === 'LIST') {
    const item = await commonType(
      bench,
      part(held, 'unnest(v)', one.item),
      part(arrived, 'unnest(v)', other.item),
    );
    return item && { ...one, item };
  }
  if (one.id === 'STRUCT' && other.id === 'STRUCT') {
    const arrivals = new Map(other.fields.map((field) => [foldCase(field.name), field]));
    const fields: SqlField[] = [];
    for (const field of one.fields) {
      const match = arrivals.get(foldCase(field.name));
      arrivals.delete(foldCase(field.name));
      const type = match ? await commonType(bench, member(held, field), member(arrived, match)) : field.type;
      if (!type) return undefined;
      fields.push({ name: field.name, type });
    }
    return { ...one, fields: [...fields, ...arrivals.values()] };
  }
  return FAMILIES.some((ids) => ids.test(one.id) && ids.test(other.id))
    ? widerType(bench, [held, arrived])
    : undefined;
}

/** A DOUBLE, for one, does not hold every BIGINT. */
async function widerType(bench: SystemConnection, sides: readonly Values[]): Promise<SqlType | undefined> {
  const [wider] = await fieldsOf(bench, sides.map(({ query }) => query).join(' UNION ALL '));
  const there = typeName(wider!.type);
  for (const side of sides) {
    const back = typeName(side.type);
    if (
      back !== there &&
      (await exists(bench, side, `TRY_CAST(TRY_CAST(v AS ${there}) AS ${back}) IS DISTINCT FROM v`))
    )
      return undefined;
  }
  return wider!.type;
}

function part({ query }: Values, expression: string, type: SqlType): Values {
  return { type, query: `SELECT ${expression} AS v FROM (${query})` };
}

function member(values: Values, { name, type }: SqlField): Values {
  return part(values, `(v).${quoteIdentifier(name)}`, type);
}

/** An empty object is read as text, since no STRUCT is without fields. */
function hasValues(bench: SystemConnection, values: Values, rival: SqlType): Promise<boolean> {
  const mayBeObjects = values.type.id === 'VARCHAR' && rival.id === 'STRUCT';
  return exists(bench, values, mayBeObjects ? "v::VARCHAR != '{}'" : 'v IS NOT NULL');
}

async function exists(bench: SystemConnection, { query }: Values, condition: string): Promise<boolean> {
  return (await bench.rows(`SELECT 1 FROM (${query}) WHERE ${condition} LIMIT 1`)).length > 0;
}
