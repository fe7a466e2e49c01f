// What a query refers to, found in the tree that DuckDB's parser makes of it.
import { foldCase } from '#engine/columnar';
import { walkTree } from '#engine/sql';
import { UnsupportedSyntax } from './cursor.js';

/** The members of a node that we read. Each node has only some of them, and empty ones are left out. */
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
  /** The CTEs in scope, in lower case. */
  readonly ctes: ReadonlySet<string>;
  /** How many queries it is inside. */
  readonly depth: number;
}

export interface Findings {
  /** Each comes after the references nested in it. */
  readonly references: Reference[];
  /** In lower case. */
  readonly definedCtes: Set<string>;
  /** The aliases of tables and subqueries, in lower case. */
  readonly aliases: Set<string>;
  /** The sources directly under a DESCRIBE, whose rows are not read. */
  readonly described: Set<Node>;
  /** The depth of each `*`, COLUMNS and `#1`. */
  readonly starDepths: Set<number>;
  readonly constants: Node[];
}

type Position = Pick<Reference, 'ctes' | 'depth'>;

/** A node on the walk, with what its parent knows of it. */
interface Visit {
  readonly node: Node;
  /** A `source` is something that FROM reads. */
  readonly role: 'query' | 'source' | 'other';
  readonly position: Position;
}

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
  const visits = [...walkTree(visitOf(tree as Node, { ctes, depth: 0 }), childrenOf)];
  for (const visit of visits.reverse()) {
    if (visit.role === 'query') recordQuery(findings, visit);
    else if (visit.role === 'source') recordSource(findings, visit);
    else recordExpression(findings, visit);
  }
  return findings;
}

function visitOf(node: Node, position: Position): Visit {
  const { type } = node;
  const isSource = type === 'BASE_TABLE' || type === 'TABLE_FUNCTION' || type === 'SHOW_REF';
  const isQuery = typeof type === 'string' && type.endsWith('_NODE');
  return { node, role: isQuery ? 'query' : isSource ? 'source' : 'other', position };
}

function* childrenOf({ node, role, position }: Visit): Generator<Visit> {
  if (role === 'query') {
    let inner = { ...position, depth: position.depth + 1 };
    for (const { key, value } of node.cte_map?.map ?? []) {
      yield visitOf(value, inner);
      inner = withCte(inner, key);
    }
    yield* membersOf(node, inner, 'cte_map');
  } else if (role === 'source' && node.type === 'TABLE_FUNCTION') {
    // The call itself is skipped, or it would count as a scalar function.
    yield* membersOf(node.function!, position);
    yield* membersOf(node, position, 'function');
  } else yield* membersOf(node, position);
}

/** Every member is visited, whatever its name, so that nothing can hide in one that we do not know. */
function* membersOf(parent: Node, position: Position, skipped?: string): Generator<Visit> {
  for (const [key, member] of Object.entries(parent)) {
    if (typeof member !== 'object' || member === null || key === skipped) continue;
    const node = member as Node;
    const isJoined = parent.type === 'JOIN' && (key === 'left' || key === 'right');
    if (key === 'right' && parent.type === 'RECURSIVE_CTE_NODE')
      yield visitOf(node, withCte(position, parent.cte_name!));
    else if (key === 'from_table' || key === 'source' || isJoined) yield { node, role: 'source', position };
    else yield visitOf(node, position);
  }
}

function recordQuery(findings: Findings, { node }: Visit): void {
  if (!QUERY_NODES.has(node.type!)) throw new UnsupportedSyntax(`it holds a ${node.type}`);
  for (const { key } of node.cte_map?.map ?? []) findings.definedCtes.add(foldCase(key));
}

function recordSource(findings: Findings, visit: Visit): void {
  const { node } = visit;
  if (node.alias) findings.aliases.add(foldCase(node.alias));
  if (node.show_type === 'DESCRIBE' && node.query?.from_table) findings.described.add(node.query.from_table);
  if (node.type === 'TABLE_FUNCTION') {
    const call = node.function!;
    addReference(findings, 'table function', visit, [call.catalog, call.schema, call.function_name]);
  } else if (node.type === 'BASE_TABLE')
    addReference(findings, 'table', visit, [node.catalog_name, node.schema_name, node.table_name ?? '']);
  else if (!PLAIN_SOURCES.has(node.type!) && !(node.type === 'SHOW_REF' && node.query))
    throw new UnsupportedSyntax(`it reads from a ${node.type}`);
}

function recordExpression(findings: Findings, visit: Visit): void {
  const { node, position } = visit;
  if (node.class === 'FUNCTION' || node.type === 'WINDOW_AGGREGATE')
    addReference(findings, 'function', visit, [node.catalog, node.schema, node.function_name ?? '']);
  else if (node.class === 'COLUMN_REF') addReference(findings, 'column', visit, node.column_names!);
  else if (node.class === 'CONSTANT') findings.constants.push(node);
  else if (node.class === 'STAR' || node.class === 'POSITIONAL_REFERENCE')
    findings.starDepths.add(position.depth);
  else if (node.type === 'UNBOUND_TYPE_INFO')
    addReference(findings, 'type', visit, [node.catalog, node.schema, node.name ?? '']);
  else if (node.pivot_enum !== undefined) addReference(findings, 'type', visit, [node.pivot_enum]);
}

function addReference(
  { references }: Findings,
  kind: Reference['kind'],
  { node, position }: Visit,
  parts: readonly (string | undefined)[],
): void {
  references.push({ kind, node, parts: parts.filter((part) => part !== undefined), ...position });
}

function withCte(position: Position, name: string): Position {
  return { ...position, ctes: new Set([...position.ctes, foldCase(name)]) };
}
