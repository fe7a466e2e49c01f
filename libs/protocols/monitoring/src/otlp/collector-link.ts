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
  /** Absent if another try would not help. */
  readonly retryAfterMs?: number;
}

const TRIES_MAX = 3;
const TRY_WAIT_MS = 10_000;
const RETRY_MS = 1000;
const RETRY_MS_MAX = 10_000;

/** The longest that `send` takes. */
export const SEND_WAIT_MS: number = TRIES_MAX * (TRY_WAIT_MS + RETRY_MS_MAX);

/** Those that OTLP names. */
const RETRIED_STATUSES = new Set([429, 502, 503, 504]);

const compress = promisify(gzip);

/**
 * Posts batches to the collector. The SDK's own transport cannot be aborted, so a silent collector would hold the
 * process up as it stops. It would also add the headers of `OTEL_…` variables, which are meant for another place.
 */
export class CollectorLink {
  private readonly agent: HttpAgent;
  private readonly request: typeof httpRequest;
  private readonly closing: AbortController = new AbortController();

  constructor(private readonly destination: Destination) {
    const isSecure = destination.baseUrl.startsWith('https:');
    this.agent = new (isSecure ? HttpsAgent : HttpAgent)({ keepAlive: true, maxSockets: 2 });
    this.request = isSecure ? httpsRequest : httpRequest;
    // The last flush sends all batches at once.
    setMaxListeners(0, this.closing.signal);
  }

  /** Throws an error whose message is fit for the log. */
  async send(signal: Signal, batch: Uint8Array): Promise<void> {
    this.closing.signal.throwIfAborted();
    const body = await compress(batch, { level: 1 });
    for (let tries = 1; ; tries++) {
      const failure = await this.post(signal, body);
      if (!failure) return;
      if (failure.retryAfterMs === undefined || tries === TRIES_MAX) throw new Error(failure.reason);
      await sleep(failure.retryAfterMs, undefined, { signal: this.closing.signal });
    }
  }

  /** Ends all that is under way. */
  close(): void {
    this.closing.abort();
    this.agent.destroy();
  }

  private post(signal: Signal, body: Buffer): Promise<Failure | undefined> {
    const { baseUrl, headers: given } = this.destination;
    const headers = {
      'user-agent': `perigee/${VERSION}`,
      ...given,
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
        () => request.destroy(new Error(`No answer in ${TRY_WAIT_MS / 1000} s`)),
        TRY_WAIT_MS,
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

/** A redirect is a failure too: the headers are for this address alone. */
function failureOf({ statusCode = 0, headers }: IncomingMessage): Failure | undefined {
  if (statusCode >= 200 && statusCode < 300) return undefined;
  const reason = `HTTP status ${statusCode}`;
  if (!RETRIED_STATUSES.has(statusCode)) return { reason };
  const askedMs = Number(headers['retry-after']) * 1000;
  return { reason, retryAfterMs: askedMs >= 0 ? Math.min(askedMs, RETRY_MS_MAX) : RETRY_MS };
}
