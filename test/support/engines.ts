import { onTestFinished } from 'vitest';
import { type Connection, Engine, readRows } from '#engine/duckdb';
import { createLogger, NEVER } from '#platform/common';
import { loadSettings } from '#platform/config';
import { newFolder } from './folders.js';

/** An engine in memory with no server around it, and with its catalog read. It closes with the test. */
export async function openEngine(sql: string, ...flags: string[]) {
  const folders = [`--data-dir=${newFolder()}`, `--extension-repository=${newFolder()}`];
  const { settings } = loadSettings([...folders, '--database=:memory:', `--init-sql=${sql}`, ...flags], []);
  const engine = await Engine.open(settings, createLogger('none'));
  onTestFinished(() => engine.close());
  await engine.initialise(NEVER);
  await readCatalog(engine);
  return { engine, settings };
}

export async function readCatalog({ catalog }: Engine) {
  await Promise.all([catalog.objects.get(), catalog.routines.get()]);
}

export function rowsOn(connection: Connection, sql: string, request = {}) {
  return connection.run({ sql, ...request }, NEVER, readRows<Record<string, unknown>>);
}
