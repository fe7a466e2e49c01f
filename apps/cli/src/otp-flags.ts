import { ALGORITHMS, type ImportOptions, RANGES } from '#identity/otp';
import { kinds } from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';

export const OTP_FLAGS: readonly CommandFlag[] = [
  { name: 'algorithm', placeholder: 'NAME', description: 'sha1, sha256 or sha512. Default: sha1.' },
  { name: 'digits', placeholder: 'N', description: 'From 6 to 8. Default: 6.' },
  { name: 'period', placeholder: 'SECONDS', description: 'For TOTP. Default: 30.' },
  { name: 'counter', placeholder: 'N', description: 'For HOTP.' },
  { name: 'account', placeholder: 'NAME', description: 'Which account of a Google Authenticator export.' },
];

export function otpOptions(args: Arguments): ImportOptions {
  const number = (name: keyof typeof RANGES): number | undefined =>
    args.parsed(name, kinds.integer(RANGES[name].min, RANGES[name].max));
  return {
    algorithm: args.parsed('algorithm', kinds.choice('NAME', ALGORITHMS)),
    digits: number('digits'),
    period: number('period'),
    counter: number('counter'),
    account: args.text('account'),
  };
}
