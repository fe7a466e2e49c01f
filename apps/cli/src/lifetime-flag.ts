import { kinds } from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';

export function daysFlag(defaultDays: number): CommandFlag {
  return { name: 'days', placeholder: 'N', description: `Days until it expires. Default: ${defaultDays}.` };
}

export function lifetime(args: Arguments): { expiresInDays: number | undefined } {
  return { expiresInDays: args.parsed('days', kinds.integer(1, 3650)) };
}
