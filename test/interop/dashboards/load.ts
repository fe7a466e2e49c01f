import { createRequire } from 'node:module';
import { join } from 'node:path';
import { WebSocket } from 'ws';
import { newFolder } from '../../support/folders.js';
import { TOOLS } from '../../tools/install.js';

export const CLIENTS = join(TOOLS, 'dashboards');
export const requireClient = createRequire(join(CLIENTS, 'package.json'));

/** These packages are made for browsers and bundlers: Node cannot import them, and has no WebSocket. */
export async function loadBundled(source: string) {
  Object.assign(globalThis, { WebSocket });
  const outfile = join(newFolder(), 'bundle.cjs');
  await requireClient('esbuild').build({
    stdin: { contents: source, resolveDir: CLIENTS },
    bundle: true,
    platform: 'node',
    logLevel: 'error',
    outfile,
  });
  return requireClient(outfile);
}
