import type { IncomingMessage } from 'node:http';
import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { parse as parseLossless } from 'lossless-json';
import type { Observable } from 'rxjs';
import { clientWentAway, DomainError } from '#platform/common';
import { decodeText } from '#platform/config';
import { clientOf } from './http-authenticator.js';

/** A number with the digits that the client wrote, which a double may not hold. */
export class JsonNumber {
  constructor(readonly text: string) {}
}

export type JsonValue = null | boolean | string | JsonNumber | JsonValue[] | { [key: string]: JsonValue };

export class InvalidJsonError extends DomainError {
  constructor(reason: string) {
    super('invalid_request', `The body is not valid JSON: ${reason}.`);
  }
}

const DEPTH_MAX = 64;
const NUMBER_LENGTH_MAX = 1000;
const SMALL_BYTES_MAX = 2 ** 20;
const ANONYMOUS_BYTES_MAX = 16 * 1024;

/**
 * Reads the body of a route that takes no SQL. It is JSON whatever its Content-Type, since `curl -d` calls it a form,
 * and no body counts as `{}`. Interceptors run after guards, so a caller without a token makes us hold nothing.
 */
@Injectable()
export class SmallBodyInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    const clientInfo = clientOf(request);
    const bytes = await readBody(request.raw, 'id' in clientInfo ? SMALL_BYTES_MAX : ANONYMOUS_BYTES_MAX);
    // The token may have been revoked while the body arrived, which can take minutes.
    if ('id' in clientInfo) clientInfo.ended.throwIfAborted();
    request.body = bytes.length === 0 ? {} : parseBody(bytes);
    return next.handle();
  }
}

export function readBody(request: IncomingMessage, bytesMax: number, hint: string = ''): Promise<Buffer> {
  const tooLarge = (): DomainError =>
    new DomainError('too_large', `The request is larger than ${bytesMax} bytes${hint}.`);
  return new Promise((resolve, reject) => {
    if ((request.headers['content-encoding'] ?? 'identity') !== 'identity')
      throw new InvalidJsonError('it is compressed, which this server does not accept');
    if (Number(request.headers['content-length']) > bytesMax) throw tooLarge();
    if (request.destroyed) throw clientWentAway();
    const parts: Buffer[] = [];
    let size = 0;
    const collect = (part: Buffer): void => {
      size += part.length;
      if (size <= bytesMax) return void parts.push(part);
      // The rest is read and dropped, so that the client can finish sending and then see the reply.
      request.off('data', collect).resume();
      parts.length = 0;
      reject(tooLarge());
    };
    request.on('data', collect);
    request.on('end', () => resolve(parts.length === 1 ? parts[0]! : Buffer.concat(parts)));
    request.on('error', () => reject(clientWentAway()));
  });
}

/** Numbers within `params` or `payload` become `JsonNumber`. */
export function parseBody(bytes: Uint8Array): unknown {
  const text = decodeText(bytes);
  if (text === undefined) throw new InvalidJsonError('it is not UTF-8');
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch (error) {
    // V8's message quotes the body, which may hold a secret.
    const position = /at position (\d+)/.exec(String(error))?.[1];
    const fault =
      position === undefined ? 'it is malformed or cut short' : `it is malformed at character ${position}`;
    throw new InvalidJsonError(text.trim() === '' ? 'it is empty' : fault);
  }
  const hasNumbers = inspect(body, 0);
  if (!hasNumbers || !isJsonObject(body)) return body;
  const member = 'params' in body ? 'params' : 'payload';
  if (!(member in body)) return body;
  const exact = parseLossless(text, null, {
    parseNumber: exactNumber,
    onDuplicateKey: ({ newValue }) => newValue,
  });
  return { ...body, [member]: (exact as typeof body)[member] };
}

/** Checks the nesting, and returns whether there is a number anywhere. */
function inspect(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'number';
  if (depth >= DEPTH_MAX) throw new InvalidJsonError(`it is nested more than ${DEPTH_MAX} deep`);
  if (Object.hasOwn(value, '__proto__')) throw new InvalidJsonError('__proto__ is not accepted as a key');
  let hasNumbers = false;
  for (const member of Array.isArray(value) ? value : Object.values(value)) {
    hasNumbers = inspect(member, depth + 1) || hasNumbers;
  }
  return hasNumbers;
}

function exactNumber(text: string): JsonNumber {
  if (text.length > NUMBER_LENGTH_MAX)
    throw new InvalidJsonError(`a number has over ${NUMBER_LENGTH_MAX} digits`);
  return new JsonNumber(text);
}

export function isJsonObject(value: unknown): value is Record<string, JsonValue> {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof JsonNumber)
  );
}

/** With the numbers as the client wrote them. */
export function toJsonText(value: JsonValue): string {
  if (value instanceof JsonNumber) return value.text;
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(toJsonText).join(',')}]`;
  return `{${Object.entries(value)
    .map(([key, member]) => `${JSON.stringify(key)}:${toJsonText(member)}`)
    .join(',')}}`;
}
