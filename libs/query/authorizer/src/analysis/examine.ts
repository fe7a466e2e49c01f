import { foldCase } from '#engine/columnar';
import type { Script, Span } from '#engine/sql';
import { adminOnly } from '#identity/rules';
import { type Frame, type Probe, probe, spansOf } from '../sql/probe.js';
import { type Findings, findReferences, type Reference } from '../sql/tree.js';
import type { Analysis } from './analysis.js';
import { keepColumnNames } from './column-names.js';
import { isCte, renameCteReference, renameCtes } from './ctes.js';
import { limitJsonDepth } from './faults/deep-json.js';
import { speedUpIlike } from './faults/slow-ilike.js';
import { checkFunction } from './functions.js';
import { requireType } from './names.js';
import { dropQualifiers } from './qualifiers.js';
import type { Scope } from './scope.js';
import { Site } from './site.js';
import { checkTableFunction } from './table-functions.js';
import { checkTable } from './tables.js';

export async function examine(
  analysis: Analysis,
  script: Script,
  frame: Frame,
  scope: Scope,
): Promise<Findings & Probe> {
  const parsed = await probe(script, frame, analysis.inspector);
  const findings = findReferences(parsed.tree, scope.ctes);
  const sites = findings.references.map((reference) => new Site(analysis, script, scope, reference, parsed));
  renameCtes(analysis, script, frame, scope, findings.definedCtes);
  if (scope.storedIn !== undefined && !scope.isPlain)
    for (const span of spansOf(frame)) castDoubles(script, span);

  // A text that is to be stored stays as its author wrote it.
  const isRunNow = scope.storedIn === undefined && !scope.isPlain;
  for (const site of sites) {
    const { kind, parts } = site.reference;
    if (scope.isPlain && (kind === 'table' || kind === 'table function'))
      throw adminOnly('a query in this place');
    if (kind === 'column') substitute(site, site.reference);
    else if (kind === 'table' && isCte(site.reference)) renameCteReference(site);
    else if (analysis.madeEarlier.has(foldCase(site.name))) continue;
    else if (kind === 'table') await checkTable(site, findings.described.has(site.reference.node));
    else if (kind === 'table function') await checkTableFunction(site);
    else if (kind === 'function') await checkFunction(site);
    else requireType(analysis, parts, scope);
    if (kind === 'function' && isRunNow) limitJsonDepth(site, sites);
  }
  for (const site of sites.filter(({ isChained }) => isChained)) {
    const column: Reference = { ...site.reference, kind: 'column', parts: site.reference.parts.slice(0, -1) };
    findings.references.push(column);
    substitute(site, column);
  }
  dropQualifiers(sites, findings, scope.target);
  noteValues(script, parsed, findings);
  if (isRunNow) await speedUpIlike(sites.filter(({ isPlainCall }) => isPlainCall));
  await keepColumnNames(script, frame, analysis.inspector);
  script.dependsOnValues ||= sites.some(({ restsOnValues }) => restsOnValues);
  return { ...findings, ...parsed };
}

/** A negative number starts at its sign. */
function noteValues(script: Script, { tokenOf }: Probe, { constants }: Findings): void {
  for (const at of constants.map(tokenOf))
    if (at !== undefined) script.values.add(script.word(at) === '-' ? at + 1 : at);
}

function substitute({ scope, script, start }: Site, column: Reference): void {
  const text = scope.substitute?.(column);
  if (text !== undefined && start !== undefined) script.replace([start, start + 1], text, true);
}

/** DuckDB prints `1e9` as `1000000000.0`, and a stored text is read back from its print, where that is a DECIMAL. */
function castDoubles(script: Script, [from, to]: Span): void {
  for (let at = from; at < to; at++) {
    const { kind, value } = script.tokens[at]!;
    const isSampleSize = [1, 2, 3].some((back) => script.word(at - back).endsWith('SAMPLE'));
    if (kind === 'number' && /e/i.test(value) && !isSampleSize)
      script.replace([at, at + 1], `CAST('${value}' AS DOUBLE)`);
  }
}
