import { PerigeeError } from '#client';
import { kinds, UsageError } from '#platform/config';
import { type Action, commandGroup, segment } from '../actions.js';
import type { Arguments, CommandFlag, Runnable } from '../command-flags.js';
import { GRANT_FLAG, narrowing, pairs } from '../grant-flags.js';
import { daysFlag, lifetime } from '../lifetime-flag.js';
import { ask, askNewPassword } from '../prompts.js';
import { printable } from '../output/printable.js';
import { LIMIT_FLAG, type Remote } from '../remote.js';
import { CREDENTIALS } from './admin-credentials.js';
import { PERMISSIONS } from './admin-permissions.js';
import { SCHEDULES } from './admin-schedules.js';
import { SOURCES } from './admin-sources.js';

const ROLE_FLAG: CommandFlag = {
  name: 'role',
  placeholder: 'ROLE',
  description: 'admin, writer, reader or one of your own. May be repeated.',
};
const ATTRIBUTE_FLAG: CommandFlag = {
  name: 'attribute',
  placeholder: 'KEY=VALUE',
  description: 'For policies to refer to. Repeat a key to make a list.',
};

const userPath = (name: string): string => `/api/admin/users/${segment(name)}`;

async function change(remote: Remote, name: string, body: object): Promise<void> {
  return remote.show(await remote.call('PATCH', userPath(name), body));
}

function attributesOf(args: Arguments): Record<string, string | string[]> {
  const byKey = new Map<string, string[]>();
  for (const [key, value] of pairs(args, ATTRIBUTE_FLAG)) byKey.set(key, [...(byKey.get(key) ?? []), value]);
  return Object.fromEntries(
    [...byKey].map(([key, values]) => [key, values.length === 1 ? values[0]! : values]),
  );
}

const USERS: readonly Action[] = [
  {
    usage: 'users list',
    summary: 'List users.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list('/api/admin/users', [
        'username',
        'roles',
        'secondFactor',
        'passkeys',
        'disabled',
        'lockedUntil',
        'lastLoginAt',
      ]),
  },
  {
    usage: 'users show NAME',
    summary: 'Show one.',
    run: async (remote, name) => remote.show(await remote.call('GET', userPath(name))),
  },
  {
    usage: 'users create NAME',
    summary: 'Create one. Asks for the password.',
    flags: [
      ROLE_FLAG,
      ATTRIBUTE_FLAG,
      { name: 'bcrypt', description: 'Ask for a bcrypt hash from another system instead.' },
    ],
    async run(remote, username) {
      const secret = remote.args.isOn('bcrypt')
        ? { passwordHash: (await ask('Hash', 'hidden')).trim() }
        : { password: await askNewPassword() };
      await remote.show(
        await remote.call('POST', '/api/admin/users', {
          username,
          ...secret,
          roles: remote.args.all('role'),
          attributes: attributesOf(remote.args),
        }),
      );
    },
  },
  {
    usage: 'users set-roles NAME',
    summary: 'Give a user just the roles named.',
    flags: [ROLE_FLAG, { name: 'none', description: 'Take all roles away.' }],
    run(remote, name) {
      const roles = remote.args.all('role');
      if (remote.args.isOn('none') === roles.length > 0)
        throw new UsageError('Give either --role or --none.');
      return change(remote, name, { roles });
    },
  },
  {
    usage: 'users set-attributes NAME',
    summary: 'Give a user just the attributes named.',
    flags: [ATTRIBUTE_FLAG, { name: 'none', description: 'Take all attributes away.' }],
    run(remote, name) {
      if (remote.args.isOn('none') === remote.args.all('attribute').length > 0)
        throw new UsageError('Give either --attribute or --none.');
      return change(remote, name, { attributes: attributesOf(remote.args) });
    },
  },
  {
    usage: 'users disable NAME',
    summary: 'Shut a user out, at once.',
    run: (remote, name) => change(remote, name, { disabled: true }),
  },
  {
    usage: 'users enable NAME',
    summary: 'Let them in again.',
    run: (remote, name) => change(remote, name, { disabled: false }),
  },
  {
    usage: 'users unlock NAME',
    summary: 'End a lockout.',
    run: (remote, name) => remote.call('POST', `${userPath(name)}/unlock`),
  },
  {
    usage: 'users password NAME',
    summary: "Set a user's password.",
    run: async (remote, name) => change(remote, name, { password: await askNewPassword() }),
  },
  {
    usage: 'users reset-link NAME',
    summary: 'Print a link with which they set it themselves.',
    run: async (remote, name) =>
      remote.showSecret(await remote.call('POST', `${userPath(name)}/reset-link`), 'link'),
  },
  {
    usage: 'users remove-factor NAME',
    summary: 'Remove their authenticator and passkeys, if those were lost.',
    run: (remote, name) => remote.call('DELETE', `${userPath(name)}/mfa`),
  },
  {
    usage: 'users delete NAME',
    summary: 'Delete a user.',
    run: (remote, name) => remote.call('DELETE', userPath(name)),
  },
];

const TOKENS: readonly Action[] = [
  {
    usage: 'tokens list',
    summary: 'List logins and API tokens.',
    flags: [
      { name: 'username', placeholder: 'NAME', description: "Only this user's." },
      { name: 'kind', placeholder: 'KIND', description: 'Only login, or only api.' },
      LIMIT_FLAG,
    ],
    run: (remote) =>
      remote.list(
        '/api/admin/tokens',
        ['id', 'username', 'kind', 'name', 'issuedBy', 'address', 'expiresAt', 'userAgent'],
        { query: remote.query(['username', 'kind']) },
      ),
  },
  {
    usage: 'tokens create USER NAME',
    summary: 'Make an API token for a user.',
    flags: [daysFlag(90), GRANT_FLAG],
    run: async (remote, username, name) =>
      remote.showSecret(
        await remote.call('POST', '/api/admin/tokens', {
          username,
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
    run: (remote, id) => remote.call('DELETE', `/api/admin/tokens/${segment(id)}`),
  },
];

const INVITES: readonly Action[] = [
  {
    usage: 'invites list',
    summary: 'List the invites that can still be used.',
    flags: [LIMIT_FLAG],
    run: (remote) => remote.list('/api/admin/invites', ['id', 'roles', 'usesLeft', 'createdBy', 'expiresAt']),
  },
  {
    usage: 'invites create',
    summary: 'Make an invite, for the console or `perigee signup`.',
    flags: [
      ROLE_FLAG,
      { name: 'uses', placeholder: 'N', description: 'Accounts that it can make. Default: 1.' },
      daysFlag(7),
    ],
    async run(remote) {
      const { args } = remote;
      const body = {
        roles: args.all('role'),
        uses: args.parsed('uses', kinds.integer(1, 100_000)),
        ...lifetime(args),
      };
      const reply = await remote.call<{ link: string }>('POST', '/api/admin/invites', body);
      await remote.showSecret(reply, 'invite');
      if (!args.isOn('json')) console.error(`To sign up in a browser: ${printable(reply.link)}`);
    },
  },
  {
    usage: 'invites revoke ID',
    summary: 'Revoke one.',
    run: (remote, id) => remote.call('DELETE', `/api/admin/invites/${segment(id)}`),
  },
];

const SERVER: readonly Action[] = [
  {
    usage: 'queries list',
    summary: 'List the queries that run or wait.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list('/api/admin/queries', [
        'id',
        'username',
        'protocol',
        'state',
        'startedAt',
        'requestId',
        'sql',
      ]),
  },
  {
    usage: 'queries cancel ID',
    summary: 'Cancel one.',
    run: (remote, id) => remote.call('DELETE', `/api/admin/queries/${segment(id)}`),
  },
  {
    usage: 'sessions list',
    summary: 'List the open sessions, with their transactions and temporary tables.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list('/api/admin/sessions', [
        'id',
        'username',
        'protocol',
        'state',
        'lastActiveAt',
        'transaction',
        'temporaryTables',
      ]),
  },
  {
    usage: 'sessions end ID',
    summary: 'End one, and roll back its transaction.',
    run: (remote, id) => remote.call('DELETE', `/api/admin/sessions/${segment(id)}`),
  },
  {
    usage: 'replicas list',
    summary: 'List the servers that share the metadata.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list('/api/admin/replicas', [
        'name',
        'state',
        'version',
        'startedAt',
        'runningQueries',
        'queuedQueries',
        'lakeSnapshot',
      ]),
  },
  {
    usage: 'lake show',
    summary: "Show the lake's state.",
    run: async (remote) => remote.show(await remote.call('GET', '/api/admin/lake')),
  },
  {
    usage: 'lake upkeep',
    summary: 'Compact it and expire its snapshots now.',
    async run(remote) {
      const report = await remote.call<{ errors: string[] }>('POST', '/api/admin/lake/upkeep');
      await remote.show(report);
      if (report.errors.length > 0) throw new PerigeeError('query_failed', 'Part of the upkeep failed.');
    },
  },
  {
    usage: 'keys rotate',
    summary: 'Encrypt all secrets under the newest key.',
    run: async (remote) => remote.show(await remote.call('POST', '/api/admin/keys/rotate')),
  },
];

export const { help, run }: Runnable = commandGroup('admin', [
  ...USERS,
  ...TOKENS,
  ...INVITES,
  ...PERMISSIONS,
  ...SOURCES,
  ...CREDENTIALS,
  ...SCHEDULES,
  ...SERVER,
]);
