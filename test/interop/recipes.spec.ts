import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { newFolder, ROOT } from '../support/folders.js';
import { launch, onceReady, run } from '../support/processes.js';
import { startTestServer } from '../support/server.js';
import { PYTHON } from '../tools/install.js';

it("runs the README's first example", async () => {
  const [start, queries] = [
    ...readFileSync(join(ROOT, 'README.md'), 'utf8').matchAll(/```sh\n([^]*?)```/g),
  ].map((block) => block[1]);
  // Only the ports and the data folder differ, so that a server which is already running is left alone.
  const env = {
    PERIGEE_DATA_DIR: newFolder(),
    PERIGEE_HTTP_PORT: '0',
    PERIGEE_RESP_PORT: '0',
    PERIGEE_FLIGHT_PORT: '0',
    no_proxy: '*',
  };
  const { url } = await onceReady(launch('bash', ['-ec', start], { cwd: ROOT, env }));
  const { code, stdout } = await run('bash', ['-ec', queries.replace('localhost:8012', url)], {
    cwd: ROOT,
    env,
  });
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/state,airports\nAK,263\nTX,209\nCA,205\n[^]*\[3376]/),
  ]);
});

it("runs the Python recipes of Flight's page", async () => {
  const { flightUrl, token } = await startTestServer();
  const recipes = [
    ...readFileSync(join(ROOT, 'docs/flight.md'), 'utf8').matchAll(/```python\n([^]*?)```/g),
  ].map((block) => block[1]);
  const program = recipes.join('\n').replaceAll('grpc://127.0.0.1:8815', flightUrl);
  const ended = await run(PYTHON, ['-c', program], { env: { PERIGEE_TOKEN: token } });
  expect(ended).toMatchObject({ stdout: expect.stringMatching(/Lima +10.1[^]*\[\[6]]/), stderr: '' });
});
