import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import { splitSearchPath } from '#engine/duckdb';
import { adminOnly, functionPath } from '#identity/rules';
import { UnsupportedSyntax } from '../sql/cursor.js';
import { READABLE_SETTINGS, SCALAR_FUNCTIONS, SPECIAL_FORMS } from './classification.js';
import { literalOf } from './literals.js';
import { checkMacro } from './macros.js';
import { partsOf, resolve } from './names.js';
import { findCallee } from './routines.js';
import type { Usage } from './usage.js';

/** Checks a call of a scalar, aggregate or window function, or of a scalar macro. */
export async function checkFunction(usage: Usage): Promise<void> {
  const { analysis, scope } = usage;
  const name = foldCase(usage.name);
  if (
    SPECIAL_FORMS.has(name) &&
    !analysis.catalog.routines.byName.get(name)?.some(({ body }) => body !== null)
  ) {
    usage.isChained = usage.reference.parts.length > 1;
    usage.isAllowedByName = true;
    return;
  }
  const callee = findCallee(usage, false);
  const [routine] = callee.overloads;
  if (routine.catalog !== 'system') return checkMacro(usage, callee);

  const kind = name.startsWith('__internal_') ? 'admin' : SCALAR_FUNCTIONS.get(name);
  if (!routine.isBuiltIn) analysis.require('execute', functionPath(name), name, scope);
  else if (kind === 'admin' && scope.runsAs === 'caller') throw adminOnly(`the function ${name}`);
  else if (kind === 'setting') checkSetting(usage);
  else if (kind === 'sequence' && scope.runsAs === 'caller')
    checkSequence(usage, name === 'nextval' ? 'update' : 'select');
  else if (callee.overloads.some(({ body }) => body?.includes('SELECT '))) return checkMacro(usage, callee);
  else usage.isAllowedByName = true;
  callee.pin();
}

function checkSetting({ analysis, scope, args, reference }: Usage): void {
  const [setting] = args;
  const name =
    setting?.class === 'CONSTANT' && reference.parts.length === 1 ? literalOf(setting, scope) : undefined;
  if (typeof name !== 'string' || !READABLE_SETTINGS.includes(foldCase(name)))
    analysis.require('settings', [], undefined, scope);
}

function checkSequence(usage: Usage, privilege: 'update' | 'select'): void {
  const { analysis, scope, script, args } = usage;
  const name = args.length === 1 ? literalOf(args[0], scope) : undefined;
  if (typeof name !== 'string')
    throw new UnsupportedSyntax(`${usage.name} must be given its sequence as a string`);
  const [parts = [name]] = splitSearchPath(name);
  if (analysis.createdEarlier.has(foldCase(parts.at(-1)!))) return;
  const full = partsOf(resolve(analysis, privilege, parts, ['sequence'], scope), scope);
  if (full.some((part) => part.includes('"')))
    throw new UnsupportedSyntax("a sequence's name has a quote in it");
  const quoted = full.map((part) => (/^\w+$/.test(part) ? part : quoteIdentifier(part)));
  script.replace(usage.locateCall().args[0]!.span, quoteString(quoted.join('.')));
}
