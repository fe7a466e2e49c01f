import * as kind from './kinds.js';
import { switchOff } from './setting.js';

export const logs = {
  logLevel: {
    kind: kind.choice('LEVEL', ['debug', 'info', 'warn', 'error', 'fatal', 'none']),
    default: 'info',
    description: 'Least severe level to log: debug, info, warn, error, fatal or none.',
  },
  printQueries: { ...switchOff, description: 'Log each query, with credentials masked.' },
  logHttp: { ...switchOff, description: 'Log each HTTP request.' },
  slowQueryTime: {
    kind: kind.duration('0'),
    default: '10s',
    description: 'Log each query that takes longer, with credentials masked. 0 logs none.',
  },
} as const;

export const telemetry = {
  metricsToken: {
    kind: kind.token,
    secret: true,
    description: "A token that opens /metrics and nothing else. An administrator's opens it too.",
  },
  otlpEndpoint: {
    kind: kind.matching('URL', /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/, 'a URL such as http://collector:4318'),
    unset: 'nothing is sent',
    description: 'Where to send traces and logs, as OTLP over HTTP.',
  },
  otlpHeaders: {
    kind: kind.verbatim('NAME=VALUE,…'),
    secret: true,
    description: 'Headers for --otlp-endpoint.',
  },
  logfireToken: {
    kind: kind.token,
    secret: true,
    description: 'Send traces and logs to Logfire with this write token.',
  },
  traceSamplePercent: {
    kind: kind.integer(0, 100),
    default: '100',
    description: "The share of queries that get a span. A caller's traceparent decides for its own.",
  },
} as const;
