import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const VEGA = join(ROOT, 'node_modules/vega-datasets/data');

let parent: string | undefined;

/** An empty folder that is removed after the test file. */
export function newFolder() {
  parent ??= realpathSync(mkdtempSync(join(tmpdir(), 'perigee-test-')));
  return mkdtempSync(join(parent, 'f-'));
}

export function removeFolders() {
  if (parent) rmSync(parent, { recursive: true, force: true, maxRetries: 10 });
  parent = undefined;
}

export function newFile(name: string, content: string | Uint8Array) {
  const path = join(newFolder(), name);
  writeFileSync(path, content);
  return path;
}
