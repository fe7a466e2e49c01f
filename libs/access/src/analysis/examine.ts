import { foldCase } from '#columnar';
import { adminOnly } from '../refusal.js';
import { type Frame, probe } from '../sql/probe.js';
import type { Script } from '../sql/script.js';
import { type Findings, findReferences } from '../sql/tree.js';
import type { Analysis } from './analysis.js';
import { isCte, renameCteReference, renameCtes } from './ctes.js';
import { checkFunction } from './functions.js';
import { requireType } from './names.js';
import type { Scope } from './scope.js';
import { Site } from './site.js';
import { checkTableFunction } from './table-functions.js';
import { checkTable } from './tables.js';

export async function examine(
  analysis: Analysis,
  script: Script,
  frame: Frame,
  scope: Scope,
): Promise<Findings> {
  const parsed = await probe(script, frame, analysis.inspector);
  const findings = findReferences(parsed.tree, scope.ctes);
  const sites = findings.references.map((reference) => new Site(analysis, script, scope, reference, parsed));
  renameCtes(analysis, script, frame, scope, findings.definedCtes);

  for (const site of sites) {
    const { kind, parts } = site.reference;
    if (scope.isPlain && (kind === 'table' || kind === 'table function'))
      throw adminOnly('a query in this place');
    if (kind === 'column') substitute(site);
    else if (kind === 'table' && isCte(site.reference)) renameCteReference(site);
    else if (analysis.madeEarlier.has(foldCase(site.name))) continue;
    else if (kind === 'table') await checkTable(site);
    else if (kind === 'table function') await checkTableFunction(site);
    else if (kind === 'function') await checkFunction(site);
    else requireType(analysis, parts, scope);
  }
  dropQualifiers(sites);
  return findings;
}

function substitute({ scope, script, reference, start }: Site): void {
  const text = scope.substitute?.(reference);
  if (text !== undefined && start !== undefined) script.replace([start, start + 1], text, true);
}

/** A subquery has no schema, so `sales.orders.id` must become `orders.id` once one has taken the table's place. */
function dropQualifiers(sites: readonly Site[]): void {
  const replaced = new Set(sites.filter(({ isReplaced }) => isReplaced).map(({ name }) => foldCase(name)));
  if (replaced.size === 0) return;
  for (const { analysis, reference, script, start } of sites) {
    if (reference.kind !== 'column' || reference.parts.length < 3 || start === undefined) continue;
    const parts = reference.parts.map(foldCase);
    const count = parts.slice(0, -1).findIndex((part, at) => at > 0 && replaced.has(part));
    const isQualifier = (part: string): boolean =>
      analysis.catalog.objects.schemas.some(({ catalog, schema }) =>
        [catalog, schema].map(foldCase).includes(part),
      );
    if (count > 0 && parts.slice(0, count).every(isQualifier) && script.word(start + 2 * count - 1) === '.')
      script.replace([start, start + 2 * count], '');
  }
}
