import { foldCase } from '#engine/columnar';
import type { Script, Span } from '#engine/sql';
import { adminOnly, tooComplex } from '#identity/rules';
import { type ParsedQuery, parseQuery, spansOf, type SyntheticQuery } from '../sql/parse-query.js';
import { type Findings, findReferences, type Reference } from '../sql/tree.js';
import { Analysis } from './analysis.js';
import { keepColumnNames } from './column-names.js';
import { isCte, renameCteReference, renameCtes } from './ctes.js';
import { limitJsonDepth } from './faults/deep-json.js';
import { speedUpIlike } from './faults/slow-ilike.js';
import { checkFunction } from './functions.js';
import { requireType } from './names.js';
import { dropQualifiers } from './qualifiers.js';
import type { Scope } from './scope.js';
import { checkTableFunction } from './table-functions.js';
import { checkTable } from './tables.js';
import { Usage } from './usage.js';

const DEPTH_MAX = 64;
const BODIES_MAX = 2000;

/** Checks a statement, and recursively the views, macros and policies that it uses. */
export class StatementAnalysis extends Analysis {
  private bodies: number = 0;

  examine(
    script: Script,
    synthetic: SyntheticQuery = [script.whole],
    scope: Scope = this.topScope,
  ): Promise<Findings & ParsedQuery> {
    if (scope.depth > DEPTH_MAX)
      throw tooComplex(`views or macros more than ${DEPTH_MAX} deep, or in a circle`);
    if (scope.depth > 0 && ++this.bodies > BODIES_MAX)
      throw tooComplex(`more than ${BODIES_MAX} uses of views, macros and policies`);
    return checkReferences(this, script, synthetic, scope);
  }
}

async function checkReferences(
  analysis: Analysis,
  script: Script,
  synthetic: SyntheticQuery,
  scope: Scope,
): Promise<Findings & ParsedQuery> {
  const parsed = await parseQuery(script, synthetic, analysis.inspector);
  const findings = findReferences(parsed.tree, scope.ctes);
  const usages = findings.references.map(
    (reference) => new Usage(analysis, script, scope, reference, parsed),
  );
  renameCtes(analysis, script, synthetic, scope, findings.definedCtes);
  if (scope.storedIn !== undefined && !scope.isScalarOnly)
    for (const span of spansOf(synthetic)) castDoubles(script, span);

  // The workarounds for DuckDB's faults are not applied to SQL that is stored for later.
  const isRunNow = scope.storedIn === undefined && !scope.isScalarOnly;
  for (const usage of usages) {
    const { kind, parts } = usage.reference;
    if (scope.isScalarOnly && (kind === 'table' || kind === 'table function'))
      throw adminOnly('a query in this place');
    if (kind === 'column') substitute(usage, usage.reference);
    else if (kind === 'table' && isCte(usage.reference)) renameCteReference(usage);
    else if (analysis.createdEarlier.has(foldCase(usage.name))) continue;
    else if (kind === 'table') await checkTable(usage, findings.described.has(usage.reference.node));
    else if (kind === 'table function') await checkTableFunction(usage);
    else if (kind === 'function') await checkFunction(usage);
    else requireType(analysis, parts, scope);
    if (kind === 'function' && isRunNow) limitJsonDepth(usage, usages);
  }
  for (const usage of usages.filter(({ isChained }) => isChained)) {
    const column: Reference = {
      ...usage.reference,
      kind: 'column',
      parts: usage.reference.parts.slice(0, -1),
    };
    findings.references.push(column);
    substitute(usage, column);
  }
  dropQualifiers(usages, findings, scope.target);
  noteValues(script, parsed, findings);
  if (isRunNow) await speedUpIlike(usages.filter(({ isAllowedByName }) => isAllowedByName));
  await keepColumnNames(script, synthetic, analysis.inspector);
  script.dependsOnValues ||= usages.some(({ dependsOnValues }) => dependsOnValues);
  return { ...findings, ...parsed };
}

/** Tells the script which tokens are constants. DuckDB locates a negative number at its sign. */
function noteValues(script: Script, { tokenOf }: ParsedQuery, { constants }: Findings): void {
  for (const at of constants.map(tokenOf))
    if (at !== undefined) script.values.add(script.word(at) === '-' ? at + 1 : at);
}

function substitute({ scope, script, start }: Usage, column: Reference): void {
  const text = scope.substitute?.(column);
  if (text !== undefined && start !== undefined) script.replace([start, start + 1], text, true);
}

/** DuckDB stores SQL as it prints it. It prints `1e9` as `1000000000.0`, which would be read back as a DECIMAL. */
function castDoubles(script: Script, [from, to]: Span): void {
  for (let at = from; at < to; at++) {
    const { kind, value } = script.tokens[at]!;
    const isSampleSize = [1, 2, 3].some((back) => script.word(at - back).endsWith('SAMPLE'));
    if (kind === 'number' && /e/i.test(value) && !isSampleSize)
      script.replace([at, at + 1], `CAST('${value}' AS DOUBLE)`);
  }
}
