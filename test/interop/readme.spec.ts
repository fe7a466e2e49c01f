import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { newFolder, ROOT } from '../support/folders.js';
import { launch, onceReady, run } from '../support/processes.js';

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
