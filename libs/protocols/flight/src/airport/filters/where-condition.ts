import type { SqlField } from '#engine/columnar';
import { asList, tryTranslate, member, parseFilterJson } from './filter-json.js';
import { Translator } from './translator.js';

/**
 * SQL that keeps every row that the client's `json_filters` keep, or nothing if no part of them is certain to.
 * The client applies its filters again, so extra rows cost only time.
 */
export function whereCondition(jsonFilters: string, fields: readonly SqlField[]): string | undefined {
  return tryTranslate(() => {
    const root = parseFilterJson(jsonFilters);
    const byName = new Map<unknown, SqlField>(fields.map((field) => [field.name, field]));
    const bindings = asList(member(root, 'column_binding_names_by_index')).map((name) => byName.get(name));
    return new Translator(bindings).allOf(asList(member(root, 'filters')));
  });
}
