import { execFileSync } from 'node:child_process';
import { dirname, join, relative, resolve, sep } from 'node:path';
import type { Plugin } from 'vitest/config';
import { ROOT } from './folders.js';

const BUILT_SOURCE = /^(?:libs\/[^/]+(?:\/[^/]+)?|apps\/(?:cli|server))\/src\/.*(?<!\.spec)\.js$/;

/** Sends a test's import of a source file to its built form, where `#name` leads too. */
export const builtCode: Plugin = {
  name: 'built-code',
  enforce: 'pre',
  resolveId(id, importer) {
    if (!importer || !id.startsWith('.')) return undefined;
    const file = relative(ROOT, resolve(dirname(importer), id));
    return BUILT_SOURCE.test(file.replaceAll(sep, '/')) ? join(ROOT, 'dist', file) : undefined;
  },
};

/** For `npx vitest`, which has no `pretest`. It loads the configuration anew for each project. */
export function buildIfStale() {
  if (process.env.VITEST_HAS_BUILT === String(process.pid)) return;
  process.env.VITEST_HAS_BUILT = String(process.pid);
  execFileSync(process.execPath, [join(ROOT, 'scripts/setup.js')], { stdio: 'inherit' });
}
