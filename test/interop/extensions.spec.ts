import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { spawnServer } from '../support/processes.js';
import { PYTHON } from '../tools/install.js';

it('loads httpfs from a folder of wheels, and reads a URL with it', async () => {
  const files = createServer((_, reply) => reply.setHeader('content-length', 6).end('n\n1\n2\n')).listen(
    0,
    '127.0.0.1',
  );
  onTestFinished(() => void files.close());
  await once(files, 'listening');

  const wheels = execFileSync(PYTHON, ['-c', 'import site; print(site.getsitepackages()[0])'])
    .toString()
    .trim();
  const server = await spawnServer(['--extensions=httpfs', `--extension-dir=${wheels}`], {
    env: { HTTP_PROXY: '', http_proxy: '' },
  });
  expect(await server.rows(`FROM 'http://127.0.0.1:${(files.address() as AddressInfo).port}/a.csv'`)).toEqual(
    [[1], [2]],
  );
});
