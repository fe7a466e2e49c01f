import { kinds } from '#platform/config';
import { type Action, commandGroup, segment } from '../actions.js';
import type { CommandFlag, Runnable } from '../command-flags.js';
import { GRANT_FLAG, narrowing } from '../grant-flags.js';
import { daysFlag, lifetime } from '../lifetime-flag.js';
import { OTP_FLAGS, otpOptions } from '../otp-flags.js';
import { ask, askNewPassword, askCode } from '../prompts.js';
import { LIMIT_FLAG, type Remote } from '../remote.js';

const HOTP_FLAG: CommandFlag = { name: 'hotp', description: 'Count presses, not time.' };

const ACTIONS: readonly Action[] = [
  {
    usage: 'show',
    summary: 'Say who you are.',
    run: async (remote) => remote.show(await remote.call('GET', '/api/auth/me')),
  },
  {
    usage: 'password',
    summary: 'Change your password, which ends all your logins.',
    async run(remote) {
      const currentPassword = await ask('Current password', 'hidden');
      await remote.call('POST', '/api/auth/password', { currentPassword, password: await askNewPassword() });
      console.error('Your password is changed. Log in again.');
    },
  },
  {
    usage: 'enrol',
    summary: 'Add an authenticator as your second factor.',
    flags: [
      HOTP_FLAG,
      {
        name: 'import',
        description: 'Ask for a secret, an otpauth:// URI or a Google Authenticator export.',
      },
      ...OTP_FLAGS,
      {
        name: 'window',
        placeholder: 'N',
        description: 'Periods of drift (1), or for HOTP codes that may be skipped (10).',
      },
    ],
    run: enrol,
  },
  { usage: 'confirm', summary: 'Finish an enrolment with its first code.', flags: [HOTP_FLAG], run: confirm },
  {
    usage: 'backup-codes',
    summary: 'Replace your backup codes.',
    async run(remote) {
      const credentials = (await passwordIfOnlyPasskeys(remote)) ?? (await askCode());
      await showCodes(remote, '/api/auth/mfa/backup-codes', credentials);
    },
  },
  {
    usage: 'remove-factor',
    summary: 'Remove your authenticator.',
    run: async (remote) => remote.call('POST', '/api/auth/mfa/remove', await askCode()),
  },
  {
    usage: 'passkeys list',
    summary: 'List your passkeys. The console adds them.',
    flags: [LIMIT_FLAG],
    run: (remote) => remote.list('/api/auth/passkeys', ['id', 'name', 'createdAt', 'lastUsedAt', 'backedUp']),
  },
  {
    usage: 'passkeys remove ID',
    summary: 'Remove one.',
    run: async (remote, id) =>
      remote.call('POST', `/api/auth/passkeys/${segment(id)}/remove`, {
        password: await ask('Password', 'hidden'),
      }),
  },
  {
    usage: 'tokens list',
    summary: 'List your logins and API tokens.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list('/api/auth/tokens', ['id', 'kind', 'name', 'current', 'address', 'expiresAt', 'userAgent']),
  },
  {
    usage: 'tokens create NAME',
    summary: 'Make an API token, for a program.',
    flags: [daysFlag(90), GRANT_FLAG],
    run: async (remote, name) =>
      remote.showSecret(
        await remote.call('POST', '/api/auth/tokens', {
          name,
          ...lifetime(remote.args),
          ...narrowing(remote.args),
        }),
        'token',
      ),
  },
  {
    usage: 'tokens revoke ID',
    summary: 'Revoke one.',
    run: (remote, id) => remote.call('DELETE', `/api/auth/tokens/${segment(id)}`),
  },
];

export const { help, run }: Runnable = commandGroup('account', ACTIONS);

function factorPath({ args }: Remote): string {
  return `/api/auth/mfa/${args.isOn('hotp') ? 'hotp' : 'totp'}`;
}

/** A user with only passkeys has no code to give. */
async function passwordIfOnlyPasskeys(remote: Remote): Promise<{ password: string } | undefined> {
  const me = await remote.call<{ secondFactor?: string | null; passkeys?: number }>('GET', '/api/auth/me');
  return me.passkeys && !me.secondFactor ? { password: await ask('Password', 'hidden') } : undefined;
}

async function enrol(remote: Remote): Promise<void> {
  const { args } = remote;
  const reply = await remote.call<{ secret: string; uri: string }>('POST', factorPath(remote), {
    ...otpOptions(args),
    ...(await passwordIfOnlyPasskeys(remote)),
    window: args.parsed('window', kinds.integer(0, 50)),
    secret: args.isOn('import') ? await ask('Secret', 'hidden') : undefined,
  });
  if (!process.stdin.isTTY || args.isOn('json')) {
    console.error('It is active once you give a code to `perigee account confirm`.');
    return remote.print(reply, () => `${reply.uri}\n`);
  }
  if (!args.isOn('import')) {
    const qr = await (await import('qrcode')).toString(reply.uri, { type: 'terminal', small: true });
    console.error(`${qr}\nScan this with an authenticator app, or type the secret ${reply.secret}.`);
  }
  return confirm(remote);
}

async function confirm(remote: Remote): Promise<void> {
  return showCodes(remote, `${factorPath(remote)}/confirm`, await askCode());
}

async function showCodes(remote: Remote, path: string, credentials: object): Promise<void> {
  const reply = await remote.call<{ backupCodes: string[] }>('POST', path, credentials);
  console.error('Keep these backup codes safe. Each works once, in place of a code.');
  await remote.print(reply, () => `${reply.backupCodes.join('\n')}\n`);
}
