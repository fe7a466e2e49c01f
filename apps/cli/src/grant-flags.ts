import { UsageError } from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';

export const GRANT_FLAG: CommandFlag = {
  name: 'grant',
  placeholder: 'PRIVILEGE=OBJECT',
  description: 'Narrow the token to this, as in select=sales.*. May be repeated.',
};

export function narrowing(args: Arguments): { grants?: { privilege: string; object: string }[] } {
  const grants = pairs(args, GRANT_FLAG).flatMap(([privileges, object]) =>
    privilegesIn(privileges).map((privilege) => ({ privilege, object })),
  );
  return grants.length > 0 ? { grants } : {};
}

export function privilegesIn(list: string): string[] {
  return list.split(',').map((privilege) => privilege.trim().toLowerCase());
}

/** The values of a flag that is written as `KEY=VALUE`. */
export function pairs(args: Arguments, { name, placeholder }: CommandFlag): [string, string][] {
  return args.all(name).map((pair) => {
    const at = pair.indexOf('=');
    if (at < 1) throw new UsageError(`Write --${name} as ${placeholder}.`);
    return [pair.slice(0, at).trim(), pair.slice(at + 1)];
  });
}
