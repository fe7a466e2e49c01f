import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, vi } from 'vitest';
import { newFolder } from './folders.js';
import { created } from './permissions.js';
import type { ServerClients } from './server.js';

export const PATIENTLY = { timeout: 30_000, interval: 20 };

/** Each file appears whole, so that a source need not wait for it to settle. */
export function writeFiles(folder: string, files: Record<string, string | Uint8Array>) {
  for (const [name, content] of Object.entries(files)) {
    const [path, draft] = [join(folder, name), join(newFolder(), 'draft')];
    writeFileSync(draft, content);
    mkdirSync(dirname(path), { recursive: true });
    renameSync(draft, path);
  }
  return folder;
}

export const folderWith = (files: Record<string, string | Uint8Array>) => writeFiles(newFolder(), files);

/** A CSV file of one column. */
export const numbers = (...values: unknown[]) => `n\n${values.join('\n')}\n`;

function matching<T>(value: T, expected: object) {
  expect(value).toMatchObject(expected);
  return value;
}

/** A source of the admin API. */
export class TestSource {
  constructor(
    private readonly server: ServerClients,
    readonly name: string,
    private readonly patience: { timeout: number } = PATIENTLY,
  ) {}

  async view() {
    return (await this.server.call(`GET /api/admin/sources/${this.name}`)).body;
  }

  /** Its view, once that matches. */
  until(expected: object) {
    return vi.waitFor(async () => matching(await this.view(), expected), this.patience);
  }

  /** Its view, once it is no longer loading. */
  settled() {
    return this.until({ state: expect.stringMatching(/ready|failed/) });
  }

  /** Resolves when a check that began after the call has ended. */
  async checkedAgain() {
    const times = new Set();
    await vi.waitUntil(async () => times.add((await this.view()).lastSuccessAt).size > 2, this.patience);
  }

  async refresh(body = {}) {
    matching(await this.server.call(`POST /api/admin/sources/${this.name}/refresh`, body), { status: 202 });
    return this.settled();
  }

  async change(body: object) {
    matching(await this.server.call(`PATCH /api/admin/sources/${this.name}`, body), { status: 200 });
    return this.settled();
  }

  rows() {
    return this.server.rows(`FROM ${this.name} ORDER BY ALL`);
  }

  /** Of its first column. */
  async values() {
    return (await this.rows()).map(([value]) => value);
  }
}

let count = 0;

/** Unless told otherwise it has a new name, is not watched and does not wait for files to settle. */
export async function addSource(server: ServerClients, fields: object) {
  const { name } = await created(server, 'sources', {
    name: `t${++count}`,
    watch: false,
    settleSeconds: 0,
    ...fields,
  });
  const source = new TestSource(server, name);
  await source.settled();
  return source;
}
