import type { TableName } from '#query/pipeline';

/** An absent field matches everything. Patterns are those of LIKE, with `\` for an escape. */
export interface CatalogFilter {
  readonly catalog?: string;
  readonly schemaPattern?: string;
  readonly namePattern?: string;
}

export const TABLE_TYPES = ['LOCAL TEMPORARY', 'TABLE', 'VIEW'] as const;

export interface DatabaseEntry {
  readonly name: string;
  readonly isDefault: boolean;
}

export interface SchemaEntry {
  readonly catalog: string;
  readonly schema: string;
}

export interface TableEntry extends Required<TableName> {
  readonly type: (typeof TABLE_TYPES)[number];
  readonly comment: string | null;
}

export interface ColumnEntry {
  readonly name: string;
  readonly typeName: string;
  readonly isNullable: boolean;
  readonly isAutoIncrement: boolean;
  readonly comment: string | null;
}

/** One column of a primary or foreign key. The last three are those of a foreign key's target. */
export interface KeyColumn {
  readonly catalog: string;
  readonly schema: string;
  readonly table: string;
  readonly column: string;
  readonly position: number;
  readonly keyName: string;
  readonly targetTable: string;
  readonly targetColumn: string;
  readonly targetKeyName: string | null;
}
