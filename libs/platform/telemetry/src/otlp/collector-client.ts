import { setMaxListeners } from 'node:events';
import { Agent as HttpAgent, type IncomingMessage, request as httpRequest } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { messageOf } from '#platform/common';
import { systemErrorCode, VERSION } from '#platform/config';
import type { Destination } from './destination.js';

export type Signal = 'traces' | 'logs';

interface Failure {
  readonly reason: string;
  /** Absent if a retry would not help. */
  readonly retryAfterMs?: number;
}

const ATTEMPTS_MAX = 3;
const ATTEMPT_TIMEOUT_MS = 10_000;
const RETRY_MS = 1000;
const RETRY_MS_MAX = 10_000;

/** An upper bound on the duration of `send`. */
export const SEND_MS_MAX: number = ATTEMPTS_MAX * (ATTEMPT_TIMEOUT_MS + RETRY_MS_MAX);

/** The statuses that the OTLP specification calls retryable. */
const RETRIED_STATUSES = new Set([429, 502, 503, 504]);

const compress = promisify(gzip);

/**
 * Posts batches to the collector. The SDK's own transport cannot be aborted, so an unresponsive collector would delay
 * the shutdown. It would also add the headers of `OTEL_…` variables, which are meant for another collector.
 */
export class CollectorClient {
  private readonly agent: HttpAgent;
  private readonly request: typeof httpRequest;
  private readonly closing: AbortController = new AbortController();

  constructor(private readonly destination: Destination) {
    const isSecure = destination.baseUrl.startsWith('https:');
    this.agent = new (isSecure ? HttpsAgent : HttpAgent)({ keepAlive: true, maxSockets: 2 });
    this.request = isSecure ? httpsRequest : httpRequest;
    // The final flush sends all batches at once.
    setMaxListeners(0, this.closing.signal);
  }

  /** Throws an error whose message is safe to log. */
  async send(signal: Signal, batch: Uint8Array): Promise<void> {
    this.closing.signal.throwIfAborted();
    const body = await compress(batch, { level: 1 });
    for (let attempt = 1; ; attempt++) {
      const failure = await this.post(signal, body);
      if (!failure) return;
      if (failure.retryAfterMs === undefined || attempt === ATTEMPTS_MAX) throw new Error(failure.reason);
      await sleep(failure.retryAfterMs, undefined, { signal: this.closing.signal });
    }
  }

  /** Aborts the requests in flight, and their retries. */
  close(): void {
    this.closing.abort();
    this.agent.destroy();
  }

  private post(signal: Signal, body: Buffer): Promise<Failure | undefined> {
    const { baseUrl, headers: configured } = this.destination;
    const headers = {
      'user-agent': `perigee/${VERSION}`,
      ...configured,
      'content-type': 'application/x-protobuf',
      'content-encoding': 'gzip',
      'content-length': body.length,
    };
    return new Promise((resolve) => {
      const options = { method: 'POST', headers, agent: this.agent, signal: this.closing.signal };
      const request = this.request(`${baseUrl}/v1/${signal}`, options, (response) => {
        response.on('error', () => undefined).resume();
        resolve(failureOf(response));
      });
      const timer = setTimeout(
        () => request.destroy(new Error(`No answer in ${ATTEMPT_TIMEOUT_MS / 1000} s`)),
        ATTEMPT_TIMEOUT_MS,
      );
      request
        .on('error', (error) =>
          resolve({ reason: systemErrorCode(error) ?? messageOf(error), retryAfterMs: RETRY_MS }),
        )
        .once('close', () => clearTimeout(timer))
        .end(body);
    });
  }
}

/** A redirect is not followed, since the headers may hold credentials for this address only. */
function failureOf({ statusCode = 0, headers }: IncomingMessage): Failure | undefined {
  if (statusCode >= 200 && statusCode < 300) return undefined;
  const reason = `HTTP status ${statusCode}`;
  if (!RETRIED_STATUSES.has(statusCode)) return { reason };
  const askedMs = Number(headers['retry-after']) * 1000;
  return { reason, retryAfterMs: askedMs >= 0 ? Math.min(askedMs, RETRY_MS_MAX) : RETRY_MS };
}
