import { PerigeeError } from '#client';
import { UsageError } from '#platform/config';
import { command } from '../actions.js';
import type { Runnable } from '../command-flags.js';
import { dataFolder, isSameServer, locate } from '../connect.js';
import { ask, askNewPassword, askCode } from '../prompts.js';
import type { Remote } from '../remote.js';
import { forgetLogin, readLogin, saveLogin } from '../saved-login.js';

interface LoggedIn {
  readonly token: string;
  readonly expiresAt: string;
  readonly mfaSetupRequired?: true;
}

interface Challenged {
  readonly challenge: string;
  readonly methods: readonly string[];
}

async function nameOf(given: string | undefined): Promise<string> {
  return given ?? (await ask('User name', 'shown')).trim();
}

async function answerChallenge(remote: Remote, { challenge, methods }: Challenged): Promise<LoggedIn> {
  if (!methods.includes('code'))
    throw new UsageError(
      'You have only passkeys, which need a browser. In the console, make backup codes or an API token.',
    );
  if (methods.includes('passkey')) console.error('A passkey needs a browser. A backup code works here.');
  return remote.call('POST', '/api/auth/mfa/verify', { challenge, ...(await askCode()) });
}

export const setup: Runnable = command({
  usage: 'setup [NAME]',
  summary: "Makes the first administrator. Run it on the server's machine, or give the static token.",
  async run(remote, name) {
    const username = await nameOf(name);
    await remote.call('POST', '/api/auth/setup', { username, password: await askNewPassword() });
    console.error(`${username} is an administrator. Next: perigee login ${username}`);
  },
});

export const signup: Runnable = command({
  usage: 'signup [NAME]',
  summary: 'Makes your account. Asks for the invite, and a password.',
  async run(remote, name) {
    const username = await nameOf(name);
    const invite = (await ask('Invite', 'hidden')).trim();
    await remote.call('POST', '/api/auth/signup', { invite, username, password: await askNewPassword() });
    console.error(`Your account is ready. Next: perigee login ${username}`);
  },
});

export const login: Runnable = command({
  usage: 'login [NAME]',
  summary: 'Asks for your password and any code, and keeps the server and a token for later commands.',
  async run(remote, name) {
    const username = await nameOf(name);
    const first = await remote.call<LoggedIn | Challenged>('POST', '/api/auth/login', {
      username,
      password: await ask('Password', 'hidden'),
    });
    const reply = 'challenge' in first ? await answerChallenge(remote, first) : first;
    saveLogin(dataFolder(remote.args), { url: remote.url, token: reply.token });
    await remote.print(reply, () => `Logged in to ${remote.url} until ${reply.expiresAt}.\n`);
    if (reply.mfaSetupRequired)
      console.error('Your rights as an administrator wait for a second factor: perigee account enrol');
  },
});

export const logout: Runnable = command({
  usage: 'logout',
  summary: 'Revokes the token of `perigee login`, and forgets it.',
  async run(remote) {
    const folder = dataFolder(remote.args);
    const saved = readLogin(folder);
    if (!saved || !isSameServer(remote.url, saved.url))
      throw new UsageError(`You are not logged in to ${remote.url}.`);
    const { client } = locate(remote.args, saved.token);
    forgetLogin(folder);
    await client.request('POST', '/api/auth/logout').catch((error: unknown) => {
      if (!(error instanceof PerigeeError)) throw error;
      // An expired token needs no revoking.
      if (error.code !== 'unauthenticated')
        throw new PerigeeError(
          error.code,
          `The token is forgotten here, but was not revoked. ${error.message}`,
        );
    });
  },
});
