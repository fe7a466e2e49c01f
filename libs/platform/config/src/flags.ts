import { didYouMean, UsageError } from './usage-error.js';

export interface FlagSpec {
  readonly name: string;
  readonly short?: string;
  readonly takesValue: boolean;
}

export interface GivenFlag<Spec extends FlagSpec> {
  readonly spec: Spec;
  /** The flag as it was typed, for messages. */
  readonly typed: string;
  /** `true` for a switch given without a value. */
  readonly value: string;
}

export interface CommandLine<Spec extends FlagSpec> {
  readonly flags: GivenFlag<Spec>[];
  readonly positionals: string[];
}

// SQL that opens with a `-- comment` is not a flag, and neither is a negative number.
const LONG_FLAG = /^(--[a-z][\w-]*)(?:=(.*))?$/is;
const SHORT_FLAGS = /^-[a-z]/i;

/** Reads `--key value`, `--key=value`, grouped short flags, and `_` for `-`. */
export function parseCommandLine<Spec extends FlagSpec>(
  args: readonly string[],
  specs: readonly Spec[],
): CommandLine<Spec> {
  const flags: GivenFlag<Spec>[] = [];
  const positionals: string[] = [];
  const rest = [...args];

  const find = (typed: string): Spec => {
    const name = typed.replaceAll('_', '-');
    const spec = specs.find((known) => name === `--${known.name}` || name === `-${known.short ?? ''}`);
    if (spec) return spec;
    const known = specs.map((candidate) => `--${candidate.name}`);
    throw new UsageError(`Unknown flag ${typed}.${didYouMean(name, known) || ' See --help.'}`);
  };

  const add = (spec: Spec, typed: string, attached: string | undefined): void => {
    if (attached !== undefined || !spec.takesValue) {
      flags.push({ spec, typed, value: attached ?? 'true' });
      return;
    }
    const value = rest.shift();
    if (value === undefined || LONG_FLAG.test(value)) throw new UsageError(`${typed} needs a value.`);
    flags.push({ spec, typed, value });
  };

  const addGroup = (group: string): void => {
    const word = group.split('=')[0]!;
    if (word.length > 2 && specs.some((spec) => word.replaceAll('_', '-') === `-${spec.name}`)) {
      throw new UsageError(`Unknown flag ${word}. Did you mean -${word}?`);
    }
    for (let at = 1; at < group.length; at++) {
      const typed = `-${group[at]}`;
      const spec = find(typed);
      const tail = group.slice(at + 1);
      if (spec.takesValue) return add(spec, typed, tail === '' ? undefined : tail.replace(/^=/, ''));
      add(spec, typed, undefined);
    }
  };

  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    const long = LONG_FLAG.exec(arg);
    if (arg === '--') positionals.push(...rest.splice(0));
    else if (long) add(find(long[1]!), long[1]!, long[2]);
    else if (SHORT_FLAGS.test(arg)) addGroup(arg);
    else positionals.push(arg);
  }
  return { flags, positionals };
}
