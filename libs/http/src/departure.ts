import type { FastifyReply } from 'fastify';
import { clientWentAway } from '#common';

/** Aborts when the client goes before it has its reply. */
export function departureOf({ raw, request }: FastifyReply): AbortSignal {
  const departure = new AbortController();
  if (request.socket.destroyed) departure.abort(clientWentAway());
  raw.once('close', () => {
    if (!raw.writableFinished) departure.abort(clientWentAway());
  });
  return departure.signal;
}
