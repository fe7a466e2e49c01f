import { readTextFile, UsageError } from '#platform/config';
import { type Action, segment } from '../actions.js';
import type { Arguments, CommandFlag } from '../command-flags.js';
import type { Fields } from '../output/records.js';
import { ask } from '../prompts.js';
import { LIMIT_FLAG, type Remote } from '../remote.js';

const PATH = '/api/admin/credentials';

const OPTIONS: readonly (CommandFlag & { readonly field: string })[] = [
  {
    name: 'endpoint',
    field: 'endpoint',
    placeholder: 'URL',
    description: "A store other than the cloud's own, such as MinIO.",
  },
  { name: 'region', field: 'region', placeholder: 'NAME', description: "S3: the bucket's region." },
  {
    name: 'url-style',
    field: 'urlStyle',
    placeholder: 'path|vhost',
    description: "S3: where the bucket's name goes.",
  },
  {
    name: 'profile',
    field: 'profile',
    placeholder: 'NAME',
    description: "S3: a profile in the server's AWS files.",
  },
  { name: 'account', field: 'account', placeholder: 'NAME', description: 'Azure: the storage account.' },
  {
    name: 'tenant-id',
    field: 'tenantId',
    placeholder: 'ID',
    description: "Azure: a service principal's tenant.",
  },
  {
    name: 'client-id',
    field: 'clientId',
    placeholder: 'ID',
    description: "Azure: a service principal's id.",
  },
];

/** Each of these flags makes the command prompt for a secret. A secret is never passed as a flag's value. */
const SECRETS: readonly (CommandFlag & { readonly field: string; readonly prompt: string })[] = [
  {
    name: 'key-id',
    field: 'secret',
    prompt: 'Secret key',
    placeholder: 'ID',
    description: 'S3 or GCS: an access key. Asks for its secret.',
  },
  {
    name: 'session-token',
    field: 'sessionToken',
    prompt: 'Session token',
    description: 'S3: ask for a session token too.',
  },
  {
    name: 'account-key',
    field: 'accountKey',
    prompt: 'Account key',
    description: "Azure: ask for the account's key.",
  },
  {
    name: 'sas-token',
    field: 'sasToken',
    prompt: 'SAS token',
    description: 'Azure: ask for a shared access signature.',
  },
  {
    name: 'connection-string',
    field: 'connectionString',
    prompt: 'Connection string',
    description: 'Azure: ask for a connection string.',
  },
  {
    name: 'client-secret',
    field: 'clientSecret',
    prompt: 'Client secret',
    description: "Azure: ask for a service principal's secret.",
  },
  {
    name: 'bearer-token',
    field: 'bearerToken',
    prompt: 'Bearer token',
    description: 'HTTP: ask for a token.',
  },
];

const FLAGS: readonly CommandFlag[] = [
  ...SECRETS,
  {
    name: 'secret-file',
    placeholder: 'FILE',
    description: 'Read the secrets from its lines, in place of a prompt or standard input.',
  },
  { name: 'anonymous', description: 'Send no credentials, whatever the environment has.' },
  ...OPTIONS,
];

async function bodyOf(args: Arguments): Promise<Fields> {
  return {
    ...Object.fromEntries(OPTIONS.map(({ name, field }) => [field, args.text(name)])),
    anonymous: args.text('anonymous') === undefined ? undefined : args.isOn('anonymous'),
    keyId: args.text('key-id'),
    ...(await secretsOf(args)),
  };
}

async function secretsOf(args: Arguments): Promise<Fields> {
  const wanted = SECRETS.filter(({ name, placeholder }) => {
    if (placeholder !== undefined) return args.text(name) !== undefined;
    try {
      return args.isOn(name);
    } catch {
      // The usual error would quote the secret.
      throw new UsageError(`--${name} takes no value. The secret is asked for, or read from --secret-file.`);
    }
  });
  const path = args.text('secret-file');
  const lines = path === undefined ? undefined : readTextFile(path, '--secret-file').trim().split(/\r?\n/);
  if (lines && lines.length !== wanted.length)
    throw new UsageError(
      wanted.length === 0
        ? '--secret-file needs a flag that says what is in it, such as --key-id or --account-key.'
        : `--secret-file must have one line for each of: ${wanted.map(({ prompt }) => prompt).join(', ')}.`,
    );
  const secrets: Record<string, string> = {};
  for (const { field, prompt } of wanted) {
    secrets[field] = (lines?.shift() ?? (await ask(prompt, 'hidden'))).trim();
    // In `credentials change`, an empty value would delete the secret and fall back to the server's own cloud
    // identity.
    if (secrets[field] === '') throw new UsageError(`${prompt} is empty.`);
  }
  return secrets;
}

async function send(remote: Remote, method: string, path: string, body: Fields): Promise<void> {
  await remote.show(await remote.call(method, path, body));
}

export const CREDENTIALS: readonly Action[] = [
  {
    usage: 'credentials list',
    summary: 'List storage credentials.',
    flags: [LIMIT_FLAG],
    run: (remote) => remote.list(PATH, ['name', 'scope', 'method', 'error']),
  },
  {
    usage: 'credentials show NAME',
    summary: 'Show one, without its secrets.',
    run: async (remote, name) => remote.show(await remote.call('GET', `${PATH}/${segment(name)}`)),
  },
  {
    usage: 'credentials create NAME SCOPE',
    summary: "Store one for the URLs under SCOPE. Without a secret, it uses the cloud's chain.",
    flags: FLAGS,
    run: async (remote, name, scope) =>
      send(remote, 'POST', PATH, { name, scope, ...(await bodyOf(remote.args)) }),
  },
  {
    usage: 'credentials change NAME',
    summary: 'Replace its secret, or change some options. An empty value takes one away.',
    flags: [{ name: 'scope', placeholder: 'URL', description: 'The folder whose URLs it is for.' }, ...FLAGS],
    async run(remote, name) {
      const given = Object.entries({
        scope: remote.args.text('scope'),
        ...(await bodyOf(remote.args)),
      }).filter(([, value]) => value !== undefined);
      if (given.length === 0) throw new UsageError('Give something to change. See --help.');
      const change = Object.fromEntries(given.map(([field, value]) => [field, value === '' ? null : value]));
      await send(remote, 'PATCH', `${PATH}/${segment(name)}`, change);
    },
  },
  {
    usage: 'credentials delete NAME',
    summary: 'Delete one.',
    run: (remote, name) => remote.call('DELETE', `${PATH}/${segment(name)}`),
  },
];
