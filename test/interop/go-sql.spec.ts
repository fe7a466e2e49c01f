import { join } from 'node:path';
import { expect, it } from 'vitest';
import { run } from '../support/processes.js';
import { startTestServer } from '../support/server.js';
import { GO_BIN } from '../tools/install.js';

it.each(['flightsql://me:TOKEN@ADDRESS', 'flightsql://ADDRESS?token=TOKEN'])(
  "serves Go's database/sql at %s",
  async (form) => {
    const { flightUrl, token } = await startTestServer();
    const source = form.replace('ADDRESS', new URL(flightUrl).host).replace('TOKEN', token);
    expect(await run(join(GO_BIN, 'go-sql'), [source])).toMatchObject({ stdout: '1\n', stderr: '' });
  },
);
