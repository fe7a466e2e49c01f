import { codeAt, importKey, OtpFormatError, type OtpKey, timeStep } from '#identity/otp';
import { lookUpVariable, readVariableSources, UsageError } from '#platform/config';
import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { OTP_FLAGS, otpOptions } from '../otp-flags.js';
import { ask } from '../prompts.js';

const FLAGS: readonly CommandFlag[] = [
  ...OTP_FLAGS,
  { name: 'json', description: 'Print {code, remainingSeconds}.' },
];

export function help(): string {
  return helpPage(
    'otp [SECRET] [FLAGS]',
    'Prints a one-time code, and on standard error the time that it has left. SECRET is Base32, an otpauth:// URI or\n' +
      'an export of Google Authenticator. Without it, PERIGEE_OTP_SECRET or standard input is read.',
    FLAGS,
  );
}

export async function run(typed: string[]): Promise<number> {
  const args = new Arguments(typed, FLAGS, 1, 'Put the secret in quotes.');
  const key = await readKey(args);
  const now = Date.now();
  const isTimed = key.kind === 'totp' && args.text('counter') === undefined;
  const code = codeAt(key, isTimed ? timeStep(key, now) : key.counter);
  const remainingSeconds = isTimed ? key.period - (Math.floor(now / 1000) % key.period) : null;
  console.log(args.isOn('json') ? JSON.stringify({ code, remainingSeconds }) : code);
  if (isTimed && !args.isOn('json')) console.error(`${remainingSeconds} s left`);
  return EXIT.success;
}

async function readKey(args: Arguments): Promise<OtpKey> {
  const text =
    args.positionals[0] ??
    lookUpVariable(readVariableSources(), 'PERIGEE_OTP_SECRET') ??
    (await ask('Secret', 'hidden'));
  try {
    return importKey(text, otpOptions(args));
  } catch (error) {
    throw error instanceof OtpFormatError ? new UsageError(error.message) : error;
  }
}
