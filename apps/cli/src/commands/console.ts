import { command } from '../actions.js';
import type { Runnable } from '../command-flags.js';
import { locate } from '../connect.js';

export const { help, run }: Runnable = command({
  usage: 'console',
  summary:
    "Prints a one-time link that opens the console as the operator. Run it on the server's machine, or give the static token.",
  async run(remote) {
    // A user's login may not create a link, so ignore the saved one.
    const { url, client } = locate(remote.args, undefined, 'without saved login');
    const status = (await (await client.request('GET', '/api/auth/status')).json()) as {
      authRequired: boolean;
    };
    if (!status.authRequired) {
      const link = `${url.replace(/\/$/, '').replace('//127.0.0.1:', '//localhost:')}/console/`;
      return remote.print({ link }, () => `${link}\n`);
    }
    const reply = (await (await client.request('POST', '/api/auth/links')).json()) as {
      link: string;
      expiresAt: string;
    };
    if (!remote.args.isOn('json')) console.error(`It works once, until ${reply.expiresAt}.`);
    return remote.print(reply, () => `${reply.link}\n`);
  },
});
