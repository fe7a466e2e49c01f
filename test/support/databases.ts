import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { inject, onTestFinished } from 'vitest';

const made: string[] = [];

export async function dropDatabases() {
  for (const name of made.splice(0))
    await inPostgres(inject('postgresUrl'), `DROP DATABASE ${name} WITH (FORCE)`);
}

export async function inPostgres(url: string, sql: string, values?: unknown[]) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql, values).finally(() => client.end())).rows;
}

/** The URL of an empty database that is dropped after the test file. */
export async function newDatabase(options = '') {
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await inPostgres(inject('postgresUrl'), `CREATE DATABASE ${name} STRATEGY file_copy ${options}`);
  made.push(name);
  return inject('postgresUrl').replace('/postgres?', `/${name}?`);
}

/** The same with the metadata's tables, which are quicker to copy than to make. */
export const migratedDatabase = () => newDatabase('TEMPLATE migrated');

/** A way to a database that a test can break. */
export async function breakableLink(databaseUrl: string) {
  const { pathname, searchParams } = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  const link = {
    url: '',
    state: 'up' as 'up' | 'down' | 'silent',
    /** Lets the next COMMIT through, and loses its answer. */
    losesNextCommit: false,
    /** Ends the connection in place of the next COMMIT. */
    dropsNextCommit: false,
    set(state: 'up' | 'down' | 'silent') {
      link.state = state;
      if (state !== 'silent') for (const socket of sockets) socket.destroy();
    },
  };
  const proxy = createServer((client) => {
    if (link.state === 'down') return client.destroy();
    const postgres = connect(join(searchParams.get('host'), '.s.PGSQL.5432'));
    for (const [from, to] of [
      [client, postgres],
      [postgres, client],
    ]) {
      sockets.add(from);
      from.on('error', () => undefined).on('close', () => sockets.delete(from) && to.end());
      from.on('data', (bytes) => {
        if (from === client && link.dropsNextCommit && bytes.includes('COMMIT\0')) {
          link.dropsNextCommit = false;
          return client.destroy();
        }
        if (link.state === 'up') to.write(bytes);
        if (from !== client || !link.losesNextCommit || !bytes.includes('COMMIT\0')) return;
        link.losesNextCommit = false;
        client.destroy();
      });
    }
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    proxy.close();
    link.set('down');
  });
  link.url = `postgres://perigee@127.0.0.1:${(proxy.address() as AddressInfo).port}${pathname}`;
  return link;
}
