// Finds a column type that holds both the existing and the new values without loss.
import { foldCase, quoteIdentifier, type SqlField, type SqlType, typeName } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';

/** A column, or one part of a nested column. */
export interface Values {
  readonly type: SqlType;
  /** A query that returns the values in a column `v`. */
  readonly query: string;
}

/**
 * DuckDB finds a safe common type within a family. Across families, it would turn TRUE into 1 or assume a
 * time zone.
 */
const FAMILIES = [/^(U?\w*INT(EGER)?|FLOAT|DOUBLE|DECIMAL)$/, /^(DATE|TIMESTAMP(_[MN]?S)?)$/];

export function valuesOf(relation: string, { name, type }: SqlField): Values {
  return { type, query: `SELECT ${quoteIdentifier(name)} AS v FROM ${relation}` };
}

export async function fieldsOf(connection: SystemConnection, query: string): Promise<readonly SqlField[]> {
  return connection.lend(`FROM (${query}) LIMIT 0`, async (result) => {
    await result.drain();
    return result.fields;
  });
}

/** Undefined if only text can hold both. */
export async function commonType(
  connection: SystemConnection,
  existing: Values,
  incoming: Values,
): Promise<SqlType | undefined> {
  const [one, other] = [existing.type, incoming.type];
  if (typeName(one) === typeName(other)) return one;
  // The type of a column without values is only a guess.
  if (!(await hasValues(connection, incoming, one))) return one;
  if (!(await hasValues(connection, existing, other))) return other;

  if (one.id === 'LIST' && other.id === 'LIST') {
    const item = await commonType(
      connection,
      part(existing, 'unnest(v)', one.item),
      part(incoming, 'unnest(v)', other.item),
    );
    return item && { ...one, item };
  }
  if (one.id === 'STRUCT' && other.id === 'STRUCT') {
    const incomingFields = new Map(other.fields.map((field) => [foldCase(field.name), field]));
    const fields: SqlField[] = [];
    for (const field of one.fields) {
      const match = incomingFields.get(foldCase(field.name));
      incomingFields.delete(foldCase(field.name));
      const type = match
        ? await commonType(connection, member(existing, field), member(incoming, match))
        : field.type;
      if (!type) return undefined;
      fields.push({ name: field.name, type });
    }
    return { ...one, fields: [...fields, ...incomingFields.values()] };
  }
  return FAMILIES.some((ids) => ids.test(one.id) && ids.test(other.id))
    ? widerType(connection, [existing, incoming])
    : undefined;
}

/**
 * DuckDB's common type, if every value survives a round trip. A DOUBLE, for example, cannot hold every
 * BIGINT.
 */
async function widerType(
  connection: SystemConnection,
  sides: readonly Values[],
): Promise<SqlType | undefined> {
  const [wider] = await fieldsOf(connection, sides.map(({ query }) => query).join(' UNION ALL '));
  const there = typeName(wider!.type);
  for (const side of sides) {
    const back = typeName(side.type);
    if (
      back !== there &&
      (await exists(connection, side, `TRY_CAST(TRY_CAST(v AS ${there}) AS ${back}) IS DISTINCT FROM v`))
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

/** An empty object does not count. It is read as text, since a STRUCT needs at least one field. */
function hasValues(connection: SystemConnection, values: Values, otherType: SqlType): Promise<boolean> {
  const mayBeObjects = values.type.id === 'VARCHAR' && otherType.id === 'STRUCT';
  return exists(connection, values, mayBeObjects ? "v::VARCHAR != '{}'" : 'v IS NOT NULL');
}

async function exists(connection: SystemConnection, { query }: Values, condition: string): Promise<boolean> {
  return (await connection.rows(`SELECT 1 FROM (${query}) WHERE ${condition} LIMIT 1`)).length > 0;
}
