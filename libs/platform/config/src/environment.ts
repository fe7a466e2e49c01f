import { statSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { readTextFile } from './text-files.js';
import { UsageError } from './usage-error.js';

/** Environment variables from one source. */
export interface VariableSource {
  /** Follows a variable's name in messages, such as " in .env". */
  readonly where: string;
  readonly variables: Readonly<Record<string, string | undefined>>;
}

/** The sources of variables, in order of increasing precedence. */
export function readVariableSources(
  environment: NodeJS.ProcessEnv = process.env,
  envFile: string = '.env',
): VariableSource[] {
  return [
    { where: ' in .env', variables: readEnvFile(envFile) },
    { where: '', variables: environment },
  ];
}

function readEnvFile(path: string): Record<string, string | undefined> {
  // Python projects often keep a virtual environment in a folder of this name.
  const entry = statSync(path, { throwIfNoEntry: false });
  if (!entry || entry.isDirectory()) return {};
  const text = readTextFile(path, 'Settings').replace(/\r\n?/g, '\n');
  // Node's parser takes a line of spaces for the start of the next name.
  const variables = parseEnv(text.replace(/^\s+(?=#|(?:export\s+)?\w+\s*=)/gm, ''));
  rejectMisreadLines(text, variables);
  return variables;
}

/**
 * Node's parser silently drops or truncates lines that it cannot read. For a token or a limit, that must be an error.
 */
function rejectMisreadLines(text: string, variables: NodeJS.Dict<string>): void {
  for (const match of text.matchAll(/^[ \t]*(?:export[ \t]+)?((?:PERIGEE|MPZSQL)_\w+)[ \t]*/gm)) {
    const name = match[1]!;
    const problem = problemOf(name, text.slice(match.index + match[0].length), variables[name] !== undefined);
    if (problem)
      throw new UsageError(`.env, line ${text.slice(0, match.index).split('\n').length}: ${problem}.`);
  }
}

/** `rest` is all that follows the name, since a quoted value can span lines. */
function problemOf(name: string, rest: string, wasRead: boolean): string | undefined {
  const [opening, quote] = /^=[ \t]*(["'`])/.exec(rest) ?? [];
  if (opening !== undefined) {
    const end = rest.indexOf(quote!, opening.length);
    if (end < 0) return `the value of ${name} lacks its closing quote`;
    if (/^[ \t]*[^\s#]/.test(rest.slice(end + 1)))
      return `the value of ${name} goes on after its closing quote`;
  } else if (/^=[ \t]*[^\s#][^#\n]*(?<!\s)#/.test(rest)) {
    return `put the value of ${name} in quotes, or its # starts a comment`;
  }
  return rest.startsWith('=') && wasRead
    ? undefined
    : `write it as ${name}=value, and check the quotes above it`;
}

/** A variable's value from the source with the highest precedence. An empty value counts as not set. */
export function lookUpVariable(sources: readonly VariableSource[], name: string): string | undefined {
  return sources.findLast((source) => source.variables[name])?.variables[name];
}
