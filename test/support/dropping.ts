import { once } from 'node:events';
import { request as newRequest } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import type { ServerClients } from './server.js';

export async function drop(server: ServerClients, name: string, content: string | Uint8Array, init = {}) {
  const reply = await server.post(`/api/admin/files?name=${encodeURIComponent(name)}`, content, init);
  return { status: reply.status, ...(await reply.json()) };
}

/** An upload that the test sends piece by piece, in chunks unless it declares a length. */
export function startDrop(server: ServerClients, declaredBytes?: number) {
  const length = declaredBytes === undefined ? {} : { 'content-length': declaredBytes };
  const request = newRequest(`${server.url}/api/admin/files?name=slow.csv`, {
    method: 'POST',
    agent: false,
    headers: { authorization: `Bearer ${server.token}`, connection: 'keep-alive', ...length },
  });
  request.flushHeaders();
  onTestFinished(() => void request.destroy());
  const answer = once(request, 'response').then(
    async ([reply]) => ({ status: reply.statusCode, ...((await json(reply)) as object) }),
    () => 'cut',
  );
  return Object.assign(
    request.on('error', () => undefined),
    { answer },
  );
}

export const preview = (server: ServerClients, fields: object) =>
  server.call('POST /api/admin/sources/preview', fields);
