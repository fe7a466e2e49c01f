import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { newUser } from './accounts.js';
import { FlightClient, rowsOf } from './flight-client.js';
import type { ServerClients, TestServer } from './server.js';

export async function created(server: ServerClients, things: string, body: object) {
  const reply = await server.call(`POST /api/admin/${things}`, body);
  expect(reply).toMatchObject({ status: 201 });
  return reply.body;
}

/** Each grant is written as `select,insert main.orders`. */
export async function newRole(server: ServerClients, grants: string[], policies: object[] = []) {
  const role = `role-${randomUUID().slice(0, 8)}`;
  await created(server, 'roles', { name: role });
  for (const policy of policies) await created(server, 'policies', { role, ...policy });
  for (const [, privileges, object] of grants.map((grant) => /^(\S+) (.*)$/.exec(grant)))
    for (const privilege of privileges.split(','))
      await created(server, 'grants', { role, privilege, object });
  return role;
}

/** A new user with a role of their own. */
export async function userWith(
  server: ServerClients,
  grants: string[],
  policies: object[] = [],
  attributes = {},
) {
  const role = await newRole(server, grants, policies);
  return Object.assign(await newUser(server, [role], attributes), { role });
}

/** Values are parted by commas, and rows by bars. */
export const brief = (rows: unknown[][]) => rows.map((row) => row.map(String).join()).join('|');

/** For each protocol: opens a session, and gives the function that runs SQL in it. That gives rows, or throws. */
export const SESSIONS = {
  async http(_: TestServer, user: ServerClients) {
    const { id } = (await user.call('POST /api/sessions', {})).body;
    return (sql: string) => user.rows(sql, { session: id });
  },
  async resp(_: TestServer, user: ServerClients) {
    const client = await user.resp();
    return async (sql: string) => {
      const rows = await client.query(sql);
      if (Object.keys(rows[0]).join() !== 'input,error') return rows.map(Object.values);
      if (['OK', 'EMPTY'].includes(rows[0].error)) return [];
      throw new Error(rows[0].error);
    };
  },
  async flight(server: TestServer, user: ServerClients) {
    const client = await new FlightClient(server.flightUrl, user.token).logIn();
    return (sql: string) => client.rows(sql);
  },
  async ws(_: TestServer, user: ServerClients) {
    const client = await user.webSocket();
    return async (sql: string) => {
      const reply = await client.query(sql);
      if (reply.type === 'error') throw new Error(reply.error);
      return reply.table ? rowsOf(reply.table) : [];
    };
  },
};
