import type { Socket } from 'node:net';
import type { FastifyReply } from 'fastify';
import { clientWentAway } from '#platform/common';

const socketSignals = new WeakMap<Socket, AbortSignal>();

/** Aborts when the client goes before it has its reply. */
export function disconnectSignal({ raw, request }: FastifyReply): AbortSignal {
  const controller = new AbortController();
  if (request.socket.destroyed) controller.abort(clientWentAway());
  raw.once('close', () => {
    if (!raw.writableFinished) controller.abort(clientWentAway());
  });
  return controller.signal;
}

/** Cheaper, for work that ends with its reply: all requests on one socket share it. */
export function socketClosedSignal(socket: Socket): AbortSignal {
  const known = socketSignals.get(socket);
  if (known) return known;
  const controller = new AbortController();
  if (socket.destroyed) controller.abort(clientWentAway());
  else socket.once('close', () => controller.abort(clientWentAway()));
  socketSignals.set(socket, controller.signal);
  return controller.signal;
}
