import { UsageError } from '#config';
import type { Arguments, CommandFlag } from './command-flags.js';

export const GRANT_FLAG: CommandFlag = {
  name: 'grant',
  placeholder: 'PRIVILEGE=OBJECT',
  description: 'Narrow the token to this, as in select=sales.*. May be repeated.',
};

export function narrowing(args: Arguments): { grants?: { privilege: string; object: string }[] } {
  const grants = pairs(args, GRANT_FLAG).map(([privilege, object]) => ({ privilege, object }));
  return grants.length > 0 ? { grants } : {};
}

/** The values of a flag that is written as `KEY=VALUE`. */
export function pairs(args: Arguments, { name, placeholder }: CommandFlag): [string, string][] {
  return args.all(name).map((pair) => {
    const at = pair.indexOf('=');
    if (at < 1) throw new UsageError(`Write --${name} as ${placeholder}.`);
    return [pair.slice(0, at), pair.slice(at + 1)];
  });
}
