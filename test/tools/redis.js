import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run } from './install.js';

/** Returns the path of `redis-server`: the one on the PATH, or else Debian's. */
export function installRedis() {
  const find = () =>
    process.env.PATH.split(delimiter)
      .map((folder) => join(folder, 'redis-server'))
      .find((path) => existsSync(path));
  const found = find();
  if (found) return found;
  if (process.getuid?.() !== 0) throw new Error('redis-server is needed. Put it on the PATH.');
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  // Another test may be installing Chromium.
  const patiently = ['-qq', '-o', 'DPkg::Lock::Timeout=240'];
  run('apt-get', ['update', ...patiently], { env });
  run('apt-get', ['install', ...patiently, '--no-install-recommends', 'redis-server'], { env });
  return find();
}
