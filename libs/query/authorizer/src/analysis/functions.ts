import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import { splitSearchPath } from '#engine/duckdb';
import { adminOnly, functionPath } from '#identity/rules';
import { UnknownForm } from '../sql/cursor.js';
import { READABLE_SETTINGS, SCALAR_FUNCTIONS, SPECIAL_FORMS } from './classes.js';
import { literalOf } from './literals.js';
import { checkMacro } from './macros.js';
import { partsOf, resolve } from './names.js';
import { findCallee } from './routines.js';
import type { Site } from './site.js';

/** A scalar, aggregate or window function, or a scalar macro. */
export async function checkFunction(site: Site): Promise<void> {
  const { analysis, scope } = site;
  const name = foldCase(site.name);
  if (
    SPECIAL_FORMS.has(name) &&
    !analysis.catalog.routines.byName.get(name)?.some(({ body }) => body !== null)
  ) {
    site.isChained = site.reference.parts.length > 1;
    site.isPlainCall = true;
    return;
  }
  const callee = findCallee(site, false);
  const [routine] = callee.overloads;
  if (routine.catalog !== 'system') return checkMacro(site, callee);

  const kind = name.startsWith('__internal_') ? 'admin' : SCALAR_FUNCTIONS.get(name);
  if (!routine.isBuiltIn) analysis.require('execute', functionPath(name), name, scope);
  else if (kind === 'admin' && scope.authority === 'caller') throw adminOnly(`the function ${name}`);
  else if (kind === 'setting') checkSetting(site);
  else if (kind === 'sequence' && scope.authority === 'caller')
    checkSequence(site, name === 'nextval' ? 'update' : 'select');
  else if (callee.overloads.some(({ body }) => body?.includes('SELECT '))) return checkMacro(site, callee);
  else site.isPlainCall = true;
  callee.pin();
}

function checkSetting({ analysis, scope, args, reference }: Site): void {
  const [setting] = args;
  const name =
    setting?.class === 'CONSTANT' && reference.parts.length === 1 ? literalOf(setting, scope) : undefined;
  if (typeof name !== 'string' || !READABLE_SETTINGS.includes(foldCase(name)))
    analysis.require('settings', [], undefined, scope);
}

function checkSequence(site: Site, privilege: 'update' | 'select'): void {
  const { analysis, scope, script, args } = site;
  const name = args.length === 1 ? literalOf(args[0], scope) : undefined;
  if (typeof name !== 'string') throw new UnknownForm(`${site.name} must be given its sequence as a string`);
  const [parts = [name]] = splitSearchPath(name);
  if (analysis.madeEarlier.has(foldCase(parts.at(-1)!))) return;
  const full = partsOf(resolve(analysis, privilege, parts, ['sequence'], scope), scope);
  if (full.some((part) => part.includes('"'))) throw new UnknownForm("a sequence's name has a quote in it");
  const quoted = full.map((part) => (/^\w+$/.test(part) ? part : quoteIdentifier(part)));
  script.replace(site.locateCall().args[0]!.span, quoteString(quoted.join('.')));
}
