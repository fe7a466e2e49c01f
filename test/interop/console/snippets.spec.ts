import { symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, it } from 'vitest';
import { snippetsFor } from '../../../apps/console/src/connect/snippets.js';
import { newFolder, ROOT } from '../../support/folders.js';
import { CLI, run } from '../../support/processes.js';
import { startTestServer } from '../../support/server.js';
import { PYTHON } from '../../tools/install.js';

it('gives snippets that run as they are', async () => {
  const server = await startTestServer();
  const snippets = snippetsFor({ ...(await server.call('GET /api/server')).body, url: server.url });
  const bin = newFolder();
  symlinkSync(CLI, join(bin, 'perigee'));
  const env = { PERIGEE_TOKEN: server.token, PATH: bin + delimiter + process.env.PATH };
  for (const [client, program, ...flags] of [
    ['Python', PYTHON, '-c'],
    ['curl', 'sh', '-c'],
    ['CLI', 'sh', '-c'],
    ['TypeScript', process.execPath, '--input-type=module', '-e'],
  ]) {
    const outcome = await run(program, [...flags, snippets[client].code], { cwd: ROOT, env });
    expect({ client, ...outcome }).toMatchObject({ code: 0, stdout: expect.stringMatching(/answer[^]*42/) });
  }
});
