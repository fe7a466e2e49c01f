import { type NativeConnection, serialize } from '#engine/duckdb';
import { walkTree } from '#engine/sql';

/** The names that a query mentions, in small letters. */
export interface References {
  /** Each with its qualifiers before it. A named subquery or a file is among them too. */
  readonly relations: readonly (readonly string[])[];
  readonly subqueryNames: ReadonlySet<string>;
  readonly functions: ReadonlySet<string>;
  readonly tableFunctions: ReadonlySet<string>;
  /** Whether it holds something else whose value can change by itself, such as a sample or CURRENT_DATE. */
  readonly isVolatile: boolean;
}

/** A node of the tree that DuckDB's parser gives, with the members that we read. */
interface Node {
  readonly type?: unknown;
  readonly class?: string;
  readonly function_name?: string;
  readonly function?: Node;
  readonly column_names?: readonly string[];
  readonly catalog_name?: string;
  readonly schema_name?: string;
  readonly table_name?: string;
  readonly cte_map?: { readonly map?: readonly { readonly key: string }[] };
  readonly sample?: object;
  readonly at_clause?: object;
  readonly query?: object;
  readonly error?: boolean;
}

/** The parser takes these for columns. A checkpoint renumbers rowid. */
const VOLATILE_NAMES = new Set([
  'current_date',
  'current_time',
  'current_timestamp',
  'localtime',
  'localtimestamp',
  'rowid',
]);

/** Undefined for anything but a SELECT. */
export async function findReferences(native: NativeConnection, sql: string): Promise<References | undefined> {
  const tree = (await serialize(native, sql)) as Node;
  if (tree.error) return undefined;

  const relations: string[][] = [];
  const [subqueryNames, functions, tableFunctions] = [
    new Set<string>(),
    new Set<string>(),
    new Set<string>(),
  ];
  const inFromClause = new Set<Node | undefined>();
  let isVolatile = false;
  for (const node of walkTree(tree)) {
    const name = node.function_name?.toLowerCase();
    const isRanking = node.class === 'WINDOW' && node.type !== 'WINDOW_AGGREGATE';
    if (name !== undefined && !isRanking) (inFromClause.has(node) ? tableFunctions : functions).add(name);
    if (node.type === 'TABLE_FUNCTION') inFromClause.add(node.function);
    if (node.type === 'BASE_TABLE') {
      relations.push(
        [node.catalog_name, node.schema_name, node.table_name].flatMap((part) => part?.toLowerCase() ?? []),
      );
    }
    for (const { key } of node.cte_map?.map ?? []) subqueryNames.add(key.toLowerCase());
    isVolatile ||=
      Boolean(node.sample ?? node.at_clause) ||
      (node.type === 'SHOW_REF' && !node.query) ||
      VOLATILE_NAMES.has(node.column_names?.at(-1)?.toLowerCase() ?? '');
  }
  return { relations, subqueryNames, functions, tableFunctions, isVolatile };
}
