import { validateHeaderName, validateHeaderValue } from 'node:http';
import { type Settings, UsageError } from '#platform/config';

export interface Destination {
  /** Without `/v1/traces` or `/v1/logs`, and without a trailing slash. */
  readonly baseUrl: string;
  readonly headers: Readonly<Record<string, string>>;
}

type OtlpSettings = Pick<Settings, 'otlpEndpoint' | 'otlpHeaders' | 'logfireToken'>;

const LOGFIRE_URLS: ReadonlyMap<string, string> = new Map([
  ['us', 'https://logfire-us.pydantic.dev'],
  ['eu', 'https://logfire-eu.pydantic.dev'],
]);

/**
 * Where traces and logs go, if anywhere. The `OTEL_EXPORTER_…` variables are ignored: platforms set them for
 * every process, and that alone must not send SQL text off the server.
 */
export function destinationOf({
  otlpEndpoint,
  otlpHeaders,
  logfireToken,
}: OtlpSettings): Destination | undefined {
  const url = otlpEndpoint ?? (logfireToken === undefined ? undefined : logfireUrl(logfireToken));
  if (otlpEndpoint === undefined && otlpHeaders?.trim())
    throw new UsageError('--otlp-headers needs --otlp-endpoint.');
  if (url === undefined) return undefined;
  if (!URL.canParse(url))
    throw new UsageError('--otlp-endpoint must be a URL such as http://collector:4318.');
  if (logfireToken !== undefined && !isHeader('authorization', logfireToken))
    throw new UsageError('--logfire-token holds a character that no token has.');
  // The token may be a leftover in the environment, so it is sent only to Logfire.
  const isLogfire = /^https:\/\/[\w.-]+\.pydantic\.dev(?:\/|$)/.test(url);
  return {
    baseUrl: url.replace(/(?:\/v1\/(?:traces|logs))?\/?$/, ''),
    headers: {
      ...(isLogfire && logfireToken !== undefined && { authorization: logfireToken }),
      ...parseHeaders(otlpHeaders),
    },
  };
}

/** Older tokens name no region, and belong to the US. An unknown region is an error. */
function logfireUrl(token: string): string {
  const url = LOGFIRE_URLS.get(/^pylf_v\d+_([a-z]+)_/.exec(token)?.[1] ?? 'us');
  if (url !== undefined) return url;
  throw new UsageError(
    '--logfire-token is for a region other than us or eu. Give its URL as --otlp-endpoint.',
  );
}

/** OpenTelemetry's format: `name=value,…`, with each value percent-encoded. */
function parseHeaders(text: string = ''): Record<string, string> {
  const pairs = text.split(',').filter((pair) => pair.trim() !== '');
  return Object.fromEntries(
    pairs.map((pair, at) => {
      const [name = '', ...rest] = pair.split('=');
      const header = [name.trim().toLowerCase(), percentDecoded(rest.join('=').trim())] as const;
      if (rest.length > 0 && isHeader(...header)) return header;
      // The entry is not quoted, since it may be a secret.
      throw new UsageError(
        `--otlp-headers: entry ${at + 1} is not a valid NAME=VALUE. Write a comma as %2C.`,
      );
    }),
  );
}

/** Each escape is one byte of the header. A lone percent sign stands for itself. */
function percentDecoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function isHeader(name: string, value: string): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    return true;
  } catch {
    return false;
  }
}
