import type { FastifyReply } from 'fastify';
import { clientWentAway } from '#platform/common';

/** Aborts when the client goes before it has its reply. */
export function disconnectSignal({ raw, request }: FastifyReply): AbortSignal {
  const departure = new AbortController();
  if (request.socket.destroyed) departure.abort(clientWentAway());
  raw.once('close', () => {
    if (!raw.writableFinished) departure.abort(clientWentAway());
  });
  return departure.signal;
}
