import { ndjsonEncoder, quoteString } from '#engine/columnar';
import type { Job } from '../job.js';
import { unreadable } from '../problems.js';
import { INTEGER, isObject, type Structure, tooLongInteger } from './structure.js';

const KEYS_MAX = 10_000;
const NESTING_MAX = 1000;

/** Below this, values stay JSON. */
const DEPTH_MAX = 30;

/** What all the values of some JSON have in common. */
export interface Outline {
  readonly structure: Structure;
  /** Those of the values that are objects, in the order in which they first appear. */
  readonly keys: readonly string[];
  readonly count: number;
  readonly hasLongInteger: boolean;
}

/** One structure that some values have under one key. Without a key, it is that of whole values. */
interface Member {
  readonly key: string | null;
  readonly structure: string;
  /** Each value counts only for its first key. */
  readonly count: number;
  readonly hasLongInteger: boolean;
}

/**
 * Looks at every value of the column `json`. DuckDB's `json_group_structure` would hold all of them in one string,
 * and take several times as long.
 */
export function outlineOf({ bench }: Job, from: string): Promise<Outline> {
  return bench.lend(membersQuery(from), async (result) => {
    const encoder = ndjsonEncoder(result.fields);
    const [keys, merger] = [new Set<string>(), new Merger()];
    const outline = { structure: 'NULL' as Structure, count: 0, hasLongInteger: false };
    for await (const batch of result.batches()) {
      for (const line of Buffer.from(encoder.encode(batch)).toString().split('\n').slice(0, -1)) {
        const { key, structure, count, hasLongInteger } = JSON.parse(line) as Member;
        if (key !== null && keys.add(key).size > KEYS_MAX)
          throw unreadable(
            `The records have more than ${KEYS_MAX.toLocaleString('en')} different keys, which is the limit.`,
          );
        const found = JSON.parse(structure) as Structure;
        outline.structure = merger.merge(
          outline.structure,
          key === null ? found : { [key]: found },
          0,
          false,
        );
        outline.count += count;
        outline.hasLongInteger ||= hasLongInteger;
      }
    }
    return { ...outline, keys: [...keys] };
  });
}

/** Keys and types cost much less than `json_structure`, and tell all about a flat record. */
function membersQuery(from: string): string {
  const tooDeep = quoteString(`A JSON value has more than ${NESTING_MAX} levels, which is the limit.`);
  return `WITH "/values" AS (
      SELECT json, row_number() OVER () AS place, json_keys(json) AS keys, json_type(json, '$.*') AS types FROM ${from}
    ), "/kinds" AS (
      SELECT keys, types, min(place) AS place, count(*) AS count,
        CASE WHEN len(keys) > 0 AND NOT list_has_any(types, ['OBJECT', 'ARRAY']) THEN NULL
          WHEN ${isTooDeep('json::VARCHAR')} THEN error(${tooDeep}) ELSE json_structure(json) END AS whole,
        bool_or(regexp_matches(json::VARCHAR, ${quoteString(tooLongInteger('DOUBLE'))})) AS long
      FROM "/values" GROUP BY keys, types, whole
    ), "/members" AS (
      SELECT place, count, long, unnest(names) AS key, unnest(structures) AS structure, generate_subscripts(structures, 1) AS nth
      FROM (SELECT *, if(whole IS NULL, keys, json_keys(whole)) AS names,
        CASE WHEN whole IS NULL THEN [to_json(type) FOR type IN types]
          WHEN len(keys) > 0 THEN json_extract(whole, '$.*') ELSE [whole] END AS structures FROM "/kinds")
    )
    SELECT key, structure::VARCHAR AS structure, sum(if(nth = 1, count, 0))::DOUBLE AS count, bool_or(long) AS "hasLongInteger"
    FROM "/members" GROUP BY ALL ORDER BY min(place::HUGEINT * ${2 ** 32} + nth)`;
}

/** DuckDB would overflow its stack. Of the brackets outside strings, each round takes away the innermost pairs. */
function isTooDeep(json: string): string {
  const openings = `strlen(${json}) - strlen(replace(replace(${json}, '[', ''), '{', ''))`;
  const brackets = String.raw`translate(regexp_replace(${json}, '"(?:[^"\\]|\\.)*"|[^"\[\]{}]+', '', 'g'), '{}', '[]')`;
  const left = `list_reduce(list_resize([${brackets}], ${NESTING_MAX + 1}, ''), lambda rest, _: replace(rest, '[]', ''))`;
  return `CASE WHEN ${openings} > ${NESTING_MAX} THEN ${left} <> '' END`;
}

class Merger {
  private readonly keyCounts: WeakMap<object, number> = new WeakMap();

  /** The structure that holds the values of both. It may change `all`, and keeps no part of `next`. */
  merge(all: Structure, next: Structure, depth: number, isInList: boolean): Structure {
    if (next === 'NULL' || all === 'JSON') return all;
    if (depth > DEPTH_MAX) return 'JSON';
    // It is DuckDB's word for an empty object, and in a list also for items that differ.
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
