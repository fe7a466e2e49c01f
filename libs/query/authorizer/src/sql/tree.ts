// What a query refers to, found in the tree that DuckDB's parser makes of it.
import { foldCase } from '#engine/columnar';
import { UnknownForm } from './cursor.js';

/** The members that we read. A node has only some, and none that would be empty. */
export interface Node {
  readonly class?: string;
  readonly type?: string;
  readonly alias?: string;
  /** In bytes. */
  readonly query_location?: number;
  readonly catalog_name?: string;
  readonly schema_name?: string;
  readonly table_name?: string;
  readonly catalog?: string;
  readonly schema?: string;
  readonly name?: string;
  readonly function_name?: string;
  readonly function?: Node;
  readonly children?: readonly Node[];
  readonly child?: Node;
  readonly left?: Node;
  readonly right?: Node;
  readonly query?: Node;
  readonly column_names?: readonly string[];
  readonly value?: {
    readonly type: { readonly id: string };
    readonly is_null: boolean;
    readonly value?: unknown;
  };
  readonly cte_map?: { readonly map?: readonly { readonly key: string; readonly value: Node }[] };
  readonly cte_name?: string;
  readonly show_type?: string;
  readonly from_table?: Node;
  readonly pivot_enum?: string;
  readonly at_clause?: object;
}

export interface Reference {
  readonly kind: 'table' | 'table function' | 'function' | 'column' | 'type';
  readonly node: Node;
  /** The name with its qualifiers. */
  readonly parts: readonly string[];
  /** The CTEs in sight, in small letters. */
  readonly ctes: ReadonlySet<string>;
  /** How many queries it is inside. */
  readonly depth: number;
}

export interface Findings {
  /** Each comes after those inside it. */
  readonly references: Reference[];
  /** In small letters. */
  readonly definedCtes: Set<string>;
  /** The names that AS gives to tables and subqueries, in small letters. */
  readonly aliases: Set<string>;
  /** The sources that stand right under a DESCRIBE, and so give no rows. */
  readonly described: Set<Node>;
  /** The depth of each `*`, COLUMNS and `#1`. */
  readonly starDepths: Set<number>;
  readonly constants: Node[];
}

type Position = Pick<Reference, 'ctes' | 'depth'>;

const QUERY_NODES = new Set(['SELECT_NODE', 'SET_OPERATION_NODE', 'RECURSIVE_CTE_NODE']);
const PLAIN_SOURCES = new Set(['JOIN', 'SUBQUERY', 'EXPRESSION_LIST', 'EMPTY', 'PIVOT']);

export function findReferences(tree: unknown, ctes: ReadonlySet<string>): Findings {
  const findings: Findings = {
    references: [],
    definedCtes: new Set(),
    aliases: new Set(),
    described: new Set(),
    starDepths: new Set(),
    constants: [],
  };

  function note(
    kind: Reference['kind'],
    node: Node,
    parts: readonly (string | undefined)[],
    position: Position,
  ): void {
    findings.references.push({ kind, node, parts: parts.filter((part) => part !== undefined), ...position });
  }

  /** Every member is visited, whatever its name, so that nothing can hide in one that we do not know. */
  function visitMembers(node: Node, position: Position, skipped?: string): void {
    for (const [key, member] of Object.entries(node)) {
      if (typeof member !== 'object' || member === null || key === skipped) continue;
      if (key === 'right' && node.type === 'RECURSIVE_CTE_NODE')
        visit(member as Node, withCte(position, node.cte_name!));
      else if (
        key === 'from_table' ||
        key === 'source' ||
        (node.type === 'JOIN' && (key === 'left' || key === 'right'))
      )
        visitSource(member as Node, position);
      else visit(member as Node, position);
    }
  }

  function visitQuery(node: Node, outer: Position): void {
    if (!QUERY_NODES.has(node.type!)) throw new UnknownForm(`it holds a ${node.type}`);
    let position = { ...outer, depth: outer.depth + 1 };
    for (const { key, value } of node.cte_map?.map ?? []) {
      findings.definedCtes.add(foldCase(key));
      visit(value, position);
      position = withCte(position, key);
    }
    visitMembers(node, position, 'cte_map');
  }

  function visitSource(node: Node, position: Position): void {
    if (node.alias) findings.aliases.add(foldCase(node.alias));
    if (node.type === 'TABLE_FUNCTION') {
      const call = node.function!;
      visitMembers(call, position);
      visitMembers(node, position, 'function');
      return note('table function', node, [call.catalog, call.schema, call.function_name], position);
    }
    if (node.show_type === 'DESCRIBE' && node.query?.from_table)
      findings.described.add(node.query.from_table);
    visitMembers(node, position);
    if (node.type === 'BASE_TABLE')
      note('table', node, [node.catalog_name, node.schema_name, node.table_name ?? ''], position);
    else if (!PLAIN_SOURCES.has(node.type!) && !(node.type === 'SHOW_REF' && node.query))
      throw new UnknownForm(`it reads from a ${node.type}`);
  }

  function visit(node: Node, position: Position): void {
    const { type } = node;
    if (typeof type === 'string' && type.endsWith('_NODE')) return visitQuery(node, position);
    if (type === 'BASE_TABLE' || type === 'TABLE_FUNCTION' || type === 'SHOW_REF')
      return visitSource(node, position);
    visitMembers(node, position);
    if (node.class === 'FUNCTION' || type === 'WINDOW_AGGREGATE')
      note('function', node, [node.catalog, node.schema, node.function_name ?? ''], position);
    else if (node.class === 'COLUMN_REF') note('column', node, node.column_names!, position);
    else if (node.class === 'CONSTANT') findings.constants.push(node);
    else if (node.class === 'STAR' || node.class === 'POSITIONAL_REFERENCE')
      findings.starDepths.add(position.depth);
    else if (type === 'UNBOUND_TYPE_INFO')
      note('type', node, [node.catalog, node.schema, node.name ?? ''], position);
    else if (node.pivot_enum !== undefined) note('type', node, [node.pivot_enum], position);
  }

  visit(tree as Node, { ctes, depth: 0 });
  return findings;
}

function withCte(position: Position, name: string): Position {
  return { ...position, ctes: new Set([...position.ctes, foldCase(name)]) };
}
