import { quoteIdentifier, type SqlField } from '#engine/columnar';
import { castTerm } from './casts.js';
import { constantTerm } from './constants.js';
import { asBoolean, asInteger, asList, asText, tryTranslate, untranslatable, member } from './filter-json.js';
import { functionTerm } from './functions.js';
import { comparableSql, comparisonOperands, isHugeint } from './operands.js';
import { isSameType, isScalar, readType } from './scalar-types.js';
import { storedTerm, type Term } from './terms.js';

/** Far below what our stack and DuckDB's parser take. */
export const FILTER_DEPTH_MAX = 32;
/** For all filters of a scan. Each item of an IN list is a node. */
export const FILTER_NODES_MAX = 10_000;
/** A long column name is written out each time that it is used. */
export const FILTER_SQL_LENGTH_MAX: number = 2 ** 20;
/** The total length of column names in all filters of a scan, kept or not. It is checked before the SQL is built, which could otherwise take gigabytes. */
const NAMES_LENGTH_MAX = 4 * FILTER_SQL_LENGTH_MAX;

const COMPARISONS: ReadonlyMap<unknown, string> = new Map([
  ['COMPARE_EQUAL', '='],
  ['COMPARE_NOTEQUAL', '!='],
  ['COMPARE_LESSTHAN', '<'],
  ['COMPARE_GREATERTHAN', '>'],
  ['COMPARE_LESSTHANOREQUALTO', '<='],
  ['COMPARE_GREATERTHANOREQUALTO', '>='],
  ['COMPARE_DISTINCT_FROM', 'IS DISTINCT FROM'],
  ['COMPARE_NOT_DISTINCT_FROM', 'IS NOT DISTINCT FROM'],
]);

/** Turns the client's bound expressions into SQL. */
export class Translator {
  private nodeCount: number = 0;
  private namesLength: number = 0;

  /** `bindings` are the columns in the order in which the filters number them. */
  constructor(private readonly bindings: readonly (SqlField | undefined)[]) {}

  /** A condition that holds for every row that matches all of `nodes`, and perhaps for more. */
  allOf(nodes: readonly unknown[], depth: number = 0): string {
    const kept: string[] = [];
    let length = 0;
    for (const node of nodes) {
      if (this.nodeCount >= FILTER_NODES_MAX) break;
      const sql = tryTranslate(() => this.weakenedCondition(node, depth));
      if (sql === undefined || length + sql.length > FILTER_SQL_LENGTH_MAX) continue;
      kept.push(sql);
      length += sql.length;
    }
    return kept.length > 0 ? `(${kept.join(' AND ')})` : untranslatable();
  }

  /** Untranslatable branches of an AND are dropped, even inside an OR. Under any other operator, that could lose rows. */
  private weakenedCondition(node: unknown, depth: number): string {
    const type = member(node, 'type');
    if (type !== 'CONJUNCTION_AND' && type !== 'CONJUNCTION_OR') return this.condition(node, depth);
    this.countNode(depth);
    const children = this.childrenOf(node);
    if (type === 'CONJUNCTION_AND') return this.allOf(children, depth + 1);
    return `(${children.map((child) => this.weakenedCondition(child, depth + 1)).join(' OR ')})`;
  }

  private condition(node: unknown, depth: number): string {
    const { sql, type } = this.term(node, depth);
    return isSameType(type, { id: 'BOOLEAN' }) ? sql : untranslatable();
  }

  /** Has exactly the client's value, NULL included. */
  private term(node: unknown, depth: number): Term {
    const sql = this.predicate(node, depth + 1);
    if (sql === undefined) return this.value(node, depth);
    this.countNode(depth);
    return { type: { id: 'BOOLEAN' }, sql: `(${sql})` };
  }

  /** Undefined for a node of another kind. */
  private predicate(node: unknown, depth: number): string | undefined {
    if (depth > FILTER_DEPTH_MAX) return untranslatable();
    const type = member(node, 'type');
    switch (type) {
      case 'CONJUNCTION_AND':
      case 'CONJUNCTION_OR':
        return this.childrenOf(node)
          .map((child) => this.condition(child, depth))
          .join(type === 'CONJUNCTION_AND' ? ' AND ' : ' OR ');
      case 'OPERATOR_NOT':
        return `NOT ${this.condition(this.childrenOf(node)[0], depth)}`;
      case 'OPERATOR_IS_NULL':
        return `${nullable(this.term(this.childrenOf(node)[0], depth))} IS NULL`;
      case 'OPERATOR_IS_NOT_NULL':
        return `${nullable(this.term(this.childrenOf(node)[0], depth))} IS NOT NULL`;
      case 'COMPARE_IN':
      case 'COMPARE_NOT_IN': {
        const [operand, ...items] = comparisonOperands(this.values(node, depth), 'equality');
        if (items.length === 0) return untranslatable();
        return `${operand} ${type === 'COMPARE_IN' ? 'IN' : 'NOT IN'} (${items.join(', ')})`;
      }
      case 'COMPARE_BETWEEN': {
        const terms = ['input', 'lower', 'upper'].map((key) => this.value(member(node, key), depth));
        const [input, lower, upper] = comparisonOperands(terms, 'order');
        const orEqual = (key: string): string => (asBoolean(member(node, key)) ? '=' : '');
        return `${input} >${orEqual('lower_inclusive')} ${lower} AND ${input} <${orEqual('upper_inclusive')} ${upper}`;
      }
    }
    const operator = COMPARISONS.get(type);
    if (operator === undefined) return undefined;
    const sides = ['left', 'right'].map((key) => this.term(member(node, key), depth));
    return comparisonOperands(sides, /[<>]/.test(operator) ? 'order' : 'equality').join(` ${operator} `);
  }

  /** An expression with no predicate inside. IN and BETWEEN copy their operand, so nesting them would grow without bound. */
  private value(node: unknown, depth: number): Term {
    this.countNode(depth);
    switch (member(node, 'type')) {
      case 'VALUE_CONSTANT':
        return constantTerm(member(node, 'value'));
      case 'BOUND_COLUMN_REF':
        return asExpected(node, this.column(node));
      case 'OPERATOR_CAST':
        return castTerm(this.value(member(node, 'child'), depth + 1), readType(member(node, 'return_type')));
      case 'BOUND_FUNCTION':
        return asExpected(node, functionTerm(asText(member(node, 'name')), this.values(node, depth + 1)));
      case 'OPERATOR_COALESCE':
        return coalesced(this.values(node, depth + 1));
      default:
        return untranslatable();
    }
  }

  private values(node: unknown, depth: number): Term[] {
    return this.childrenOf(node).map((child) => this.value(child, depth));
  }

  private column(node: unknown): Term {
    if (asInteger(member(node, 'depth')) !== 0n) return untranslatable();
    const index = asInteger(member(member(node, 'binding'), 'column_index'));
    const { name, type } = this.bindings[Number(index)] ?? untranslatable();
    if (this.namesLength + name.length > NAMES_LENGTH_MAX) return untranslatable();
    this.namesLength += name.length;
    return storedTerm(quoteIdentifier(name), type);
  }

  /** A list that would pass the node limit is rejected at once, which leaves room for the filters after it. */
  private childrenOf(node: unknown): readonly unknown[] {
    const children = asList(member(node, 'children'));
    return children.length > 0 && this.nodeCount + children.length <= FILTER_NODES_MAX
      ? children
      : untranslatable();
  }

  private countNode(depth: number): void {
    if (++this.nodeCount > FILTER_NODES_MAX || depth > FILTER_DEPTH_MAX) untranslatable();
  }
}

/** Another version of the client might read an Arrow type as something else. */
function asExpected(node: unknown, term: Term): Term {
  return !isScalar(term.type) || isSameType(readType(member(node, 'return_type')), term.type)
    ? term
    : untranslatable();
}

function nullable({ sql, type, stored }: Term): string {
  // Arrow has no NULL for a union, and a VARIANT has a null of its own.
  return type.id === 'UNION' || type.id === 'VARIANT' ? untranslatable() : (stored?.sql ?? sql);
}

function coalesced(terms: readonly Term[]): Term {
  const sql = `COALESCE(${comparableSql(terms).join(', ')})`;
  return terms.some(isHugeint) ? storedTerm(sql, { id: 'HUGEINT' }) : { sql, type: terms[0]!.type };
}
