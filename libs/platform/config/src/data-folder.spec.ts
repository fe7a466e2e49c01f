import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { newFile, newFolder } from '../../../../test/support/folders.js';
import { DataFolder } from './data-folder.js';

const endedProcess = () => spawnSync(process.execPath, ['-e', '']).pid;

it('makes a private token once, and keeps it', () => {
  const folder = new DataFolder(newFolder());
  const token = folder.ensureOperatorToken();
  expect(token).toMatch(/^pgo_[\w-]{43}$/);
  expect(statSync(folder.tokenFile).mode & 0o777).toBe(0o600);
  expect(folder.ensureOperatorToken()).toBe(token);
  expect(new DataFolder(newFolder()).ensureOperatorToken()).not.toBe(token);
});

it('never takes an empty file for a token', () => {
  const folder = new DataFolder(newFolder());
  writeFileSync(folder.tokenFile, '\n');
  expect(folder.ensureOperatorToken()).toMatch(/^pgo_/);
});

it('removes what a killed server spilled, and nothing else', () => {
  const folder = new DataFolder(newFolder());
  const paths = [`${endedProcess()}-abcdef`, `${process.ppid}-abcdef`, 'notes'].map((name) =>
    join(folder.path, 'spill', name),
  );
  for (const path of paths) mkdirSync(path, { recursive: true });
  folder.createSpillFolder();
  expect(paths.map((path) => existsSync(path))).toEqual([false, false, true]);
});

it('does not point at a server that was killed, whose port may now be another program', () => {
  const folder = new DataFolder(newFolder());
  folder.announce({ pid: process.pid, url: 'http://127.0.0.1:1' });
  expect(folder.findServer()?.url).toBe('http://127.0.0.1:1');
  folder.announce({ pid: endedProcess(), url: 'http://127.0.0.1:1' });
  expect(folder.findServer()).toBeUndefined();
});

it('names the flag when the folder cannot be made', () => {
  expect(() => new DataFolder(join(newFile('file', ''), 'below')).create()).toThrow(
    /not a directory\. Set --data-dir/,
  );
});
