import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { brief } from './permissions.js';
import type { ServerClients } from './server.js';
import { addSource, folderWith, numbers } from './sources.js';

/** Makes a table, a view, a macro, and a source that has appended a file which is gone since. */
export async function makeWork(server: ServerClients) {
  await server.rows(`
    CREATE TABLE keep AS SELECT range AS i FROM range(100000);
    CREATE VIEW total AS SELECT sum(i) AS n FROM memory.main.keep;
    CREATE MACRO twice(n) AS 2 * n`);
  const folder = folderWith({ 'a.csv': numbers(1, 2), 'b.csv': numbers(3) });
  await (await addSource(server, { name: 'appended', uri: folder, mode: 'append' })).until({ rows: 3 });
  rmSync(join(folder, 'a.csv'));
  return folder;
}

export async function expectWork(server: ServerClients) {
  const sql = 'SELECT twice(n), (SELECT list(n ORDER BY n) FROM appended) FROM total';
  expect(brief(await server.rows(sql, { cache: false }))).toBe('9999900000,1,2,3');
}

/** Inserts rising numbers from several clients until `stop`, through outages, and notes which were acknowledged. */
export async function startWriters(server: ServerClients, clients = 2) {
  await server.rows('CREATE TABLE IF NOT EXISTS written (n INT)');
  const acknowledged: number[] = [];
  let [next, isStopped] = [0, false];
  const write = async () => {
    while (!isStopped) {
      const n = next++;
      const reply = await server.query(`INSERT INTO written VALUES (${n})`).catch(() => undefined);
      await reply?.text().catch(() => undefined);
      if (reply?.ok) acknowledged.push(n);
      await new Promise((resolve) => setTimeout(resolve, reply?.ok ? 10 : 100));
    }
  };
  const writers = Array.from({ length: clients }, write);
  return {
    acknowledged,
    async stopAndVerify(on = server) {
      isStopped = true;
      await Promise.all(writers);
      const stored = (await on.rows('FROM written', { cache: false })).flat();
      const distinct = new Set(stored);
      expect(acknowledged.length).toBeGreaterThan(0);
      expect([stored.length, acknowledged.filter((n) => !distinct.has(n))]).toEqual([distinct.size, []]);
    },
  };
}
