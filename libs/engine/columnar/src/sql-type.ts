/** Types without parameters, by DuckDB's names. */
export type PlainTypeId =
  | 'NULL'
  | 'BOOLEAN'
  | 'TINYINT'
  | 'SMALLINT'
  | 'INTEGER'
  | 'BIGINT'
  | 'HUGEINT'
  | 'UTINYINT'
  | 'USMALLINT'
  | 'UINTEGER'
  | 'UBIGINT'
  | 'UHUGEINT'
  | 'BIGNUM'
  | 'FLOAT'
  | 'DOUBLE'
  | 'DATE'
  | 'TIME'
  | 'TIME_NS'
  | 'TIME_TZ'
  | 'TIMESTAMP'
  | 'TIMESTAMP_S'
  | 'TIMESTAMP_MS'
  | 'TIMESTAMP_NS'
  | 'TIMESTAMP_TZ'
  | 'INTERVAL'
  | 'VARCHAR'
  | 'BLOB'
  | 'BIT'
  | 'UUID'
  | 'VARIANT';

type Shape =
  | { [Id in PlainTypeId]: { readonly id: Id } }[PlainTypeId]
  | { readonly id: 'DECIMAL'; readonly width: number; readonly scale: number }
  | { readonly id: 'ENUM'; readonly values: readonly string[] }
  | { readonly id: 'GEOMETRY'; readonly crs?: string }
  | { readonly id: 'LIST'; readonly item: SqlType }
  | { readonly id: 'ARRAY'; readonly item: SqlType; readonly size: number }
  | { readonly id: 'MAP'; readonly key: SqlType; readonly value: SqlType }
  | { readonly id: 'STRUCT'; readonly fields: readonly SqlField[] }
  | { readonly id: 'UNION'; readonly fields: readonly SqlField[] };

/** A DuckDB type as plain data, free of native handles. JSON is a VARCHAR with that `alias`. */
export type SqlType = Shape & { readonly alias?: string };

export type TypeOf<Id extends SqlType['id']> = Extract<SqlType, { id: Id }>;

/** A column of a result, or a member of a STRUCT or UNION. */
export interface SqlField {
  readonly name: string;
  readonly type: SqlType;
}

/** The requested format cannot represent a value or a type. We fail rather than send an approximation. */
export class UnsupportedValueError extends Error {
  override readonly name: string = 'UnsupportedValueError';
}

export function quoteIdentifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function qualifiedName({
  catalog,
  schema,
  name,
}: {
  catalog?: string;
  schema?: string;
  name: string;
}): string {
  return [catalog, schema, name]
    .filter((part) => part !== undefined)
    .map(quoteIdentifier)
    .join('.');
}

export function quoteString(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** `row(1, 2)` makes a STRUCT whose fields have no names. */
export function isUnnamed(fields: readonly SqlField[]): boolean {
  return fields.length > 0 && fields.every((field) => field.name === '');
}

/** A MAP is stored as a list of these. */
export function entryType({ key, value }: TypeOf<'MAP'>): TypeOf<'STRUCT'> {
  return {
    id: 'STRUCT',
    fields: [
      { name: 'key', type: key },
      { name: 'value', type: value },
    ],
  };
}

/** The type of a nested column's child. */
export function childType(parent: SqlType, index: number): SqlType {
  if (parent.id === 'MAP') return entryType(parent);
  if ('item' in parent) return parent.item;
  if ('fields' in parent) return parent.fields[index]!.type;
  throw new TypeError(`${parent.id} has no children.`);
}

/** The type as SQL. Field names are always quoted. */
export function typeName(type: SqlType): string {
  if (type.alias !== undefined) return type.alias;
  switch (type.id) {
    case 'NULL':
      return '"NULL"';
    case 'TIME_TZ':
      return 'TIME WITH TIME ZONE';
    case 'TIMESTAMP_TZ':
      return 'TIMESTAMP WITH TIME ZONE';
    case 'DECIMAL':
      return `DECIMAL(${type.width},${type.scale})`;
    case 'ENUM':
      return `ENUM(${type.values.map(quoteString).join(', ')})`;
    case 'GEOMETRY':
      return type.crs === undefined ? type.id : `GEOMETRY(${quoteString(type.crs)})`;
    case 'LIST':
      return `${typeName(type.item)}[]`;
    case 'ARRAY':
      return `${typeName(type.item)}[${type.size}]`;
    case 'MAP':
      return `MAP(${typeName(type.key)}, ${typeName(type.value)})`;
    case 'STRUCT':
    case 'UNION':
      return `${type.id}(${type.fields.map(fieldDeclaration).join(', ')})`;
    default:
      return type.id;
  }
}

function fieldDeclaration({ name, type }: SqlField): string {
  return name === '' ? typeName(type) : `${quoteIdentifier(name)} ${typeName(type)}`;
}

/** The same type with `replace` applied to every type inside it that holds no other. */
export function mapLeaves(type: SqlType, replace: (leaf: SqlType) => SqlType): SqlType {
  switch (type.id) {
    case 'LIST':
    case 'ARRAY':
      return { ...type, item: mapLeaves(type.item, replace) };
    case 'MAP':
      return { ...type, key: mapLeaves(type.key, replace), value: mapLeaves(type.value, replace) };
    case 'STRUCT':
    case 'UNION':
      return {
        ...type,
        fields: type.fields.map((at) => ({ name: at.name, type: mapLeaves(at.type, replace) })),
      };
    default:
      return replace(type);
  }
}
