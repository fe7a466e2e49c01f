import { ndjsonEncoder, quoteString } from '#engine/columnar';
import type { ReadContext } from '../read-context.js';
import { unreadable } from '../messages.js';
import { INTEGER, isObject, type Structure, tooLongInteger } from './structure.js';

const KEYS_MAX = 10_000;
const NESTING_MAX = 1000;

/** Values nested deeper than this stay JSON. */
const DEPTH_MAX = 30;

/** The merged structure of a set of JSON values. */
export interface JsonSummary {
  readonly structure: Structure;
  /** The keys of the values that are objects, in order of first appearance. */
  readonly keys: readonly string[];
  readonly count: number;
  readonly hasLongInteger: boolean;
}

/** One structure that occurs under one key. With a null key, it is the structure of whole values. */
interface Member {
  readonly key: string | null;
  readonly structure: string;
  /** Each value is counted only under its first key. */
  readonly count: number;
  readonly hasLongInteger: boolean;
}

/**
 * Summarises every value of the column `json`. DuckDB's `json_group_structure` would hold all of them in one
 * string, and take several times as long.
 */
export function summariseJson({ connection }: ReadContext, from: string): Promise<JsonSummary> {
  return connection.lend(membersQuery(from), async (result) => {
    const encoder = ndjsonEncoder(result.fields);
    const [keys, merger] = [new Set<string>(), new Merger()];
    const summary = { structure: 'NULL' as Structure, count: 0, hasLongInteger: false };
    for await (const batch of result.batches()) {
      for (const line of Buffer.from(encoder.encode(batch)).toString().split('\n').slice(0, -1)) {
        const { key, structure, count, hasLongInteger } = JSON.parse(line) as Member;
        if (key !== null && keys.add(key).size > KEYS_MAX)
          throw unreadable(
            `The records have more than ${KEYS_MAX.toLocaleString('en')} different keys, which is the limit.`,
          );
        const found = JSON.parse(structure) as Structure;
        summary.structure = merger.merge(
          summary.structure,
          key === null ? found : { [key]: found },
          0,
          false,
        );
        summary.count += count;
        summary.hasLongInteger ||= hasLongInteger;
      }
    }
    return { ...summary, keys: [...keys] };
  });
}

/**
 * `json_keys` and `json_type` are much cheaper than `json_structure`, and describe a flat record completely.
 */
function membersQuery(from: string): string {
  const tooDeep = quoteString(`A JSON value has more than ${NESTING_MAX} levels, which is the limit.`);
  return `WITH "/values" AS (
      SELECT json, row_number() OVER () AS ordinal, json_keys(json) AS keys, json_type(json, '$.*') AS types FROM ${from}
    ), "/kinds" AS (
      SELECT keys, types, min(ordinal) AS ordinal, count(*) AS count,
        CASE WHEN len(keys) > 0 AND NOT list_has_any(types, ['OBJECT', 'ARRAY']) THEN NULL
          WHEN ${isTooDeep('json::VARCHAR')} THEN error(${tooDeep}) ELSE json_structure(json) END AS whole,
        bool_or(regexp_matches(json::VARCHAR, ${quoteString(tooLongInteger('DOUBLE'))})) AS long
      FROM "/values" GROUP BY keys, types, whole
    ), "/members" AS (
      SELECT ordinal, count, long, unnest(names) AS key, unnest(structures) AS structure, generate_subscripts(structures, 1) AS nth
      FROM (SELECT *, if(whole IS NULL, keys, json_keys(whole)) AS names,
        CASE WHEN whole IS NULL THEN [to_json(type) FOR type IN types]
          WHEN len(keys) > 0 THEN json_extract(whole, '$.*') ELSE [whole] END AS structures FROM "/kinds")
    )
    SELECT key, structure::VARCHAR AS structure, sum(if(nth = 1, count, 0))::DOUBLE AS count, bool_or(long) AS "hasLongInteger"
    FROM "/members" GROUP BY ALL ORDER BY min(ordinal::HUGEINT * ${2 ** 32} + nth)`;
}

/**
 * SQL that detects nesting that would overflow DuckDB's stack. It keeps only the brackets outside strings,
 * and removes the innermost pairs once per allowed level.
 */
function isTooDeep(json: string): string {
  const openings = `strlen(${json}) - strlen(replace(replace(${json}, '[', ''), '{', ''))`;
  const brackets = String.raw`translate(regexp_replace(${json}, '"(?:[^"\\]|\\.)*"|[^"\[\]{}]+', '', 'g'), '{}', '[]')`;
  const left = `list_reduce(list_resize([${brackets}], ${NESTING_MAX + 1}, ''), lambda rest, _: replace(rest, '[]', ''))`;
  return `CASE WHEN ${openings} > ${NESTING_MAX} THEN ${left} <> '' END`;
}

class Merger {
  private readonly keyCounts: WeakMap<object, number> = new WeakMap();

  /** A structure that holds the values of both. It may mutate `all`, and keeps no reference to `next`. */
  merge(all: Structure, next: Structure, depth: number, isInList: boolean): Structure {
    if (next === 'NULL' || all === 'JSON') return all;
    if (depth > DEPTH_MAX) return 'JSON';
    // DuckDB reports `JSON` for an empty object, and inside a list also for items of mixed types.
    if (next === 'JSON' && !isInList) return this.merge(all, {}, depth, false);
    if (typeof next === 'string') return mergeScalars(all, next);
    if (!isObject(next)) {
      const [items] = all === 'NULL' ? [all] : Array.isArray(all) ? (all as [Structure]) : [];
      return items ? [this.merge(items, (next as [Structure])[0], depth + 1, true)] : 'JSON';
    }
    if (all !== 'NULL' && !isObject(all)) return 'JSON';
    const members = (all === 'NULL' ? Object.create(null) : all) as Record<string, Structure>;
    let keyCount = this.keyCounts.get(members) ?? 0;
    for (const [key, member] of Object.entries(next)) {
      if (!(key in members) && ++keyCount > KEYS_MAX) return 'JSON';
      members[key] = this.merge(members[key] ?? 'NULL', member, depth + 1, isInList);
    }
    this.keyCounts.set(members, keyCount);
    return members;
  }
}

function mergeScalars(all: Structure, next: string): Structure {
  if (all === 'NULL' || all === next) return next;
  if (typeof all !== 'string') return 'JSON';
  const others = [all, next].filter((type) => !INTEGER.test(type));
  return others.length === 0 ? 'BIGINT' : others.length === 1 && others[0] === 'DOUBLE' ? 'DOUBLE' : 'JSON';
}
