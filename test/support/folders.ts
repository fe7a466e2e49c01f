import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const VEGA = join(ROOT, 'node_modules/vega-datasets/data');

const parent = realpathSync(mkdtempSync(join(tmpdir(), 'perigee-test-')));
afterAll(() => rmSync(parent, { recursive: true, force: true, maxRetries: 10 }), 120_000);

/** An empty folder that is removed after the test file. */
export const newFolder = () => mkdtempSync(join(parent, 'f-'));

export function newFile(name: string, content: string | Uint8Array) {
  const path = join(newFolder(), name);
  writeFileSync(path, content);
  return path;
}
