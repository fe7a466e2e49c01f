// A fault of DuckDB 1.5. Some JSON functions recurse once for each level of a value, and a deep one overflows the
// stack, which ends the process. So their arguments pass a check of their depth first.
import { foldCase } from '#engine/columnar';
import { UnsupportedSyntax } from '../../sql/cursor.js';
import { findReferences } from '../../sql/tree.js';
import type { Usage } from '../usage.js';

const RECURSIVE_FUNCTIONS = new Set([
  'json_structure',
  'json_group_structure',
  'json_contains',
  'json_merge_patch',
  'json_pretty',
]);

const TAKES_STRUCTURE = /^(?:from_json|json_transform)(?:_strict)?$/i;

const DEPTH_MAX = 1000;

/** Qualified, since a user's macro could otherwise shadow any of these functions. */
const $ = 'system.main.';

const TEXT = 'CAST(perigee_json AS VARCHAR)';
const OPENERS = `${$}strlen(${TEXT}) - ${$}strlen(${$}replace(${$}replace(${TEXT}, '[', ''), '{', ''))`;
/** The brackets outside JSON strings, as a list. */
const BRACKETS = String.raw`${$}string_split(${$}regexp_replace(${TEXT}, '"(?:[^"\\]|\\.)*"|[^][{}"]+', '', 'g'), '')`;
const OPENER_POSITIONS = `${$}list_filter(${$}list_transform(${BRACKETS}, lambda c, p: CASE WHEN c IN ('[', '{') THEN p END), lambda p: p IS NOT NULL)`;
/** If the i-th opener is the p-th bracket, p - i have closed before it. */
const DEPTH = `${$}list_aggregate(${$}list_transform(${OPENER_POSITIONS}, lambda p, i: 2 * i - p), 'max')`;

/** The argument is wrapped in a list of one, so that it is written and evaluated once. Cheap tests come first. */
const BEFORE = `${$}list_extract(${$}list_transform(${$}list_value(`;
const AFTER = `), lambda perigee_json: CASE
  WHEN ${$}strlen(${TEXT}) <= ${DEPTH_MAX} THEN perigee_json WHEN ${OPENERS} <= ${DEPTH_MAX} THEN perigee_json
  WHEN ${DEPTH} > ${DEPTH_MAX} THEN ${$}error('A JSON value is nested more than ${DEPTH_MAX} levels deep.')
  ELSE perigee_json END), 1)`.replace(/\s+/g, ' ');

/** Call it after the function's permissions are checked. It replaces only the call's own brackets and commas. */
export function limitJsonDepth(usage: Usage, usages: readonly Usage[]): void {
  if (!RECURSIVE_FUNCTIONS.has(foldCase(usage.name)) || !usage.isAllowedByName || usage.isChained) return;
  if (usages.some((outer) => isStructureOf(outer, usage))) return;
  const { script } = usage;
  const spans = argumentSpans(usage);
  for (const [at, [from]] of spans.entries())
    usage.replace([from - 1, from], `${at === 0 ? '' : AFTER}${script.word(from - 1)}${BEFORE}`, true);
  const end = spans.at(-1)?.[1];
  if (end !== undefined) usage.replace([end, end + 1], `${AFTER}${script.word(end)}`, true);
}

/**
 * Whether the call is inside the structure argument of `from_json`. That must be a constant, which the depth check
 * would prevent.
 */
function isStructureOf({ name, args: [, structure] }: Usage, { reference }: Usage): boolean {
  if (!TAKES_STRUCTURE.test(name) || !structure) return false;
  return findReferences(structure, new Set()).references.some(({ node }) => node === reference.node);
}

/** Empty for a call in an unusual form, which is left as it is. */
function argumentSpans(usage: Usage): (readonly [number, number])[] {
  try {
    const { args } = usage.locateCall();
    const isUnusual = args.some(({ node }) => node.alias || node.type === 'OPERATOR_UNPACK');
    return isUnusual ? [] : args.map(({ span }) => span);
  } catch (error) {
    if (error instanceof UnsupportedSyntax) return [];
    throw error;
  }
}
