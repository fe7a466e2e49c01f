import { foldCase, quoteString } from '#engine/columnar';
import type { Node } from '../sql/tree.js';
import type { Literal, Scope } from './scope.js';

/** An argument's value, if it is a string or a list of strings that is known before the query runs. */
export function literalOf(
  node: Node | undefined,
  scope: Scope,
  takesNames: boolean = false,
): Literal | undefined {
  const textOf = (child: Node): string | undefined => {
    const value = literalOf(child, scope, takesNames);
    return typeof value === 'string' ? value : undefined;
  };
  if (node?.class === 'CONSTANT')
    return node.value?.type.id === 'VARCHAR' && !node.value.is_null
      ? ((node.value.value as string | undefined) ?? '')
      : undefined;
  if (node?.class === 'COLUMN_REF') {
    const name = node.column_names!.join('.');
    // A table function treats an unquoted name as a string.
    return scope.literals.get(foldCase(name)) ?? (takesNames ? name : undefined);
  }
  if (node?.class !== 'FUNCTION') return undefined;
  const texts = node.children?.map(textOf) ?? [];
  if (!texts.every((text) => text !== undefined)) return undefined;
  if (node.function_name === 'list_value') return texts;
  return node.function_name === '||' || node.function_name === 'concat' ? texts.join('') : undefined;
}

export function literalSql(literal: Literal): string {
  return typeof literal === 'string' ? quoteString(literal) : `[${literal.map(quoteString).join(', ')}]`;
}

/** The name of an argument written as `name := value` or `name = value`. */
export function optionName(node: Node): string | undefined {
  const name = node.alias ?? (node.type === 'COMPARE_EQUAL' ? node.left?.column_names?.at(-1) : undefined);
  return name === undefined ? undefined : foldCase(name);
}
