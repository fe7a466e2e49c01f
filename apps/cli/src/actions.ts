import { didYouMean, helpLine, UsageError } from '#platform/config';
import { Arguments, type CommandFlag, helpPage, type Runnable } from './command-flags.js';
import { CONNECTION_FLAGS } from './connect.js';
import { EXIT } from './exit-codes.js';
import { Remote } from './remote.js';

/** A command that calls the server. */
export interface Action {
  /** The command's words, then its arguments in capitals. An argument in brackets is optional. */
  readonly usage: string;
  readonly summary: string;
  readonly flags?: readonly CommandFlag[];
  /** May resolve to an exit code. */
  readonly run: (remote: Remote, ...given: string[]) => Promise<unknown>;
}

const COMMON_FLAGS: readonly CommandFlag[] = [
  { name: 'json', description: 'Print the reply as JSON.' },
  ...CONNECTION_FLAGS,
];

export function command({ usage, summary, flags = [], run }: Action): Runnable {
  const names = usage.split(' ').filter((word) => /[A-Z]/.test(word));
  return {
    help: () => helpPage(`${usage} [FLAGS]`, summary, [...flags, ...COMMON_FLAGS]),
    async run(typed): Promise<number> {
      const args = new Arguments(typed, [...flags, ...COMMON_FLAGS], names.length);
      const missing = names.find((name, at) => !name.startsWith('[') && !args.positionals[at]);
      if (missing) throw new UsageError(`${missing} is missing. Usage: perigee ${usage}`);
      const outcome = await run(new Remote(args), ...args.positionals);
      return typeof outcome === 'number' ? outcome : EXIT.success;
    },
  };
}

/** A command whose next words pick one of `actions`. */
export function commandGroup(name: string, actions: readonly Action[]): Runnable {
  const wordsOf = ({ usage }: Action): string[] => usage.split(' ').filter((word) => !/[A-Z]/.test(word));
  const pick = (args: readonly string[]): { chosen: Runnable; rest: string[] } | undefined => {
    const action = actions.find((one) => wordsOf(one).every((word, at) => args[at] === word));
    return (
      action && {
        chosen: command({ ...action, usage: `${name} ${action.usage}` }),
        rest: args.slice(wordsOf(action).length),
      }
    );
  };
  const overview = [
    `Usage: perigee ${name} ACTION [FLAGS]`,
    '',
    ...actions.map(({ usage, summary }) => helpLine(usage, summary)),
    '',
    `\`perigee ${name} ACTION --help\` lists the flags of an action.`,
  ].join('\n');
  return {
    help: (args) => pick(args)?.chosen.help([]) ?? `${overview}\n`,
    run(args): Promise<number> | number {
      const found = pick(args);
      if (found) return found.chosen.run(found.rest);
      const typed = args
        .slice(0, 2)
        .filter((word) => !word.startsWith('-'))
        .join(' ');
      const all = actions.map(wordsOf);
      // Suggest only actions of the same group: the closest match in another group could delete something else.
      const verbs = all.filter(([group, verb]) => group === args[0] && verb).map(([, verb]) => verb!);
      const hint =
        verbs.length > 0
          ? ` After ${args[0]} comes one of: ${verbs.join(', ')}.`
          : typed &&
            didYouMean(
              typed,
              all.map((words) => words.join(' ')),
            );
      throw new UsageError(hint ? `Unknown action ${typed}.${hint}` : overview);
    },
  };
}

/** Encodes one segment of a URL path. `.` and `..` are refused, since they would lead to another route. */
export function segment(text: string): string {
  if (/^\.+$/.test(text)) throw new UsageError(`${text} is not a name.`);
  return encodeURIComponent(text);
}
