import { createRequire } from 'node:module';
import { join } from 'node:path';
import { TOOLS } from './install.js';

export const requireBrowserTool = createRequire(join(TOOLS, 'browser', 'package.json'));

/** It can reach nothing but loopback. */
export function launchChromium(executablePath) {
  return requireBrowserTool('playwright-core').chromium.launch({
    executablePath,
    args: [
      // Where there is no GPU, Chromium would emulate one, which costs more than drawing without.
      '--disable-gpu',
      '--disable-quic',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
    ],
  });
}
