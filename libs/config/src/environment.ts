import { statSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { readTextFile } from './text-files.js';
import { UsageError } from './usage-error.js';

/** Variables from one place. */
export interface VariableSource {
  /** Follows a variable's name in messages, such as " in .env". */
  readonly where: string;
  readonly variables: Readonly<Record<string, string | undefined>>;
}

/** The places that variables come from, weakest first. */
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
  const variables = parseEnv(text);
  rejectMisreadLines(text, variables);
  return variables;
}

/** Node's parser drops or cuts what it cannot read. For a token or a limit, that must not pass unseen. */
function rejectMisreadLines(text: string, variables: NodeJS.Dict<string>): void {
  for (const [index, line] of text.split('\n').entries()) {
    const [, name, rest = ''] = /^\s*(?:export\s+)?(PERIGEE_\w+)\s*(.*)$/.exec(line) ?? [];
    if (name === undefined) continue;
    const place = `.env, line ${index + 1}`;
    if (!rest.startsWith('=') || variables[name] === undefined) {
      throw new UsageError(`${place}: write it as ${name}=value, and check the quotes above it.`);
    }
    if (/^=\s*[^\s"'`#][^#]*(?<!\s)#/.test(rest)) {
      throw new UsageError(`${place}: put the value of ${name} in quotes, or its # starts a comment.`);
    }
    const quote = /^=\s*(["'`])/.exec(rest)?.[1];
    if (quote !== undefined && variables[name].startsWith(quote)) {
      throw new UsageError(`${place}: the value of ${name} lacks its closing quote.`);
    }
    if (/^=\s*(["'`])(?:(?!\1).)*\1\s*[^\s#]/.test(rest)) {
      throw new UsageError(`${place}: the value of ${name} goes on after its closing quote.`);
    }
  }
}

/** The strongest value of a variable. An empty one counts as not set. */
export function lookUpVariable(sources: readonly VariableSource[], name: string): string | undefined {
  return sources.findLast((source) => source.variables[name])?.variables[name];
}
