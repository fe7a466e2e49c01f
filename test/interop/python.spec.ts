import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/folders.js';
import { CLI, run } from '../support/processes.js';
import { startTestServer } from '../support/server.js';
import { PYTHON } from '../tools/install.js';

const FOLDER = join(ROOT, 'test/interop/python');

it.each(readdirSync(FOLDER).filter((file) => file.startsWith('test_')))('passes %s', async (file) => {
  const server = await startTestServer("--init-sql=SET GLOBAL TimeZone = 'UTC'");
  const env = {
    HTTP_URL: server.url,
    RESP_ADDRESS: server.respAddress,
    FLIGHT_URL: server.flightUrl,
    TOKEN: server.token,
    NODE: process.execPath,
    CLI,
  };
  const args = ['-B', '-m', 'pytest', '--quiet', '--tb=short', '-p', 'no:cacheprovider', join(FOLDER, file)];
  const { stdout, stderr } = await run(PYTHON, args, { env });
  expect(stdout + stderr).toMatch(/\n\d+ passed in .*\n$/);
});
