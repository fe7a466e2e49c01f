import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLogger } from '#platform/common';
import { OtlpSdk } from '../../../libs/platform/telemetry/src/otlp/otlp-sdk.js';
import { querySpan } from '../../../libs/protocols/monitoring/src/traces/spans.js';
import { newDatabase } from '../../support/databases.js';
import { newFolder } from '../../support/folders.js';
import { CLI, launch } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import { isolatedFlags, ServerClients, startTestServer } from '../../support/server.js';
import { PATIENTLY } from '../../support/sources.js';
import { scrape, startCollector, TRACEPARENT } from '../../support/telemetry.js';

function newSdk(baseUrl: string, samplePercent = 100) {
  const logs = [];
  const logger = createLogger('info', { write: (line) => void logs.push(JSON.parse(line)) });
  const sdk = new OtlpSdk({ baseUrl, headers: {} }, samplePercent, logger);
  onTestFinished(() => sdk.close());
  const addQuery = (sql: string, traceparent?: string) =>
    sdk.addSpan(
      querySpan({
        caller: { protocol: 'http' },
        tag: { id: 'id', traceparent },
        sql,
        outcome: 'ok',
        ms: 1,
        queuedMs: 0,
      }),
    );
  return { sdk, logs, addQuery };
}

describe('a collector', () => {
  it('that is busy gets the batch again', async () => {
    const statuses = [503, 429, 200];
    const collector = await startCollector(() => statuses.shift());
    const { sdk, addQuery } = newSdk(collector.url);
    addQuery('SELECT 11');
    await vi.waitFor(() => expect(sdk.counts.traces).toEqual({ sent: 1, failed: 0, dropped: 0 }), PATIENTLY);
    expect(collector.textOf('traces')).toContain('SELECT 11');
  });

  it('that refuses is logged once, and so is its return', async () => {
    const statuses = [401, 401, 200];
    const { sdk, logs, addQuery } = newSdk((await startCollector(() => statuses.shift())).url);
    for (let count = 0; count < 3 * 256; count++) addQuery('SELECT 1');
    await vi.waitFor(
      () => expect(sdk.counts.traces).toEqual({ sent: 256, failed: 512, dropped: 0 }),
      PATIENTLY,
    );
    expect(logs).toMatchObject([
      { level: 'warn', reason: 'HTTP status 401' },
      { msg: 'The OTLP collector is back' },
    ]);
  });

  it('that is silent has a bounded number of records held for it, and no socket after the end', async () => {
    const collector = await startCollector(() => undefined);
    const { sdk, addQuery } = newSdk(collector.url);
    for (let count = 0; count < 5000; count++) {
      addQuery('SELECT 1');
      sdk.addLogLine('{"level":"info","time":"2030-01-01T00:00:00Z","msg":"A line"}');
    }
    expect(sdk.counts).toMatchObject({ traces: { dropped: 904 }, logs: { dropped: 904 } });
    await vi.waitFor(async () => expect(await collector.connections()).toBe(2), PATIENTLY);
    await sdk.close();
    await vi.waitFor(
      () => expect(sdk.counts).toMatchObject({ traces: { failed: 4096 }, logs: { failed: 4096 } }),
      PATIENTLY,
    );
    await vi.waitFor(async () => expect(await collector.connections()).toBe(0), PATIENTLY);
  });

  it('that is silent holds up neither queries nor the stop', async () => {
    const collector = await startCollector(() => undefined);
    const server = await startTestServer(`--otlp-endpoint=${collector.url}`);
    await vi.waitUntil(collector.connections, PATIENTLY);
    expect(await server.rows('SELECT 12')).toEqual([[12]]);
    expect(await scrape(server)).toMatchObject({
      'perigee_otlp_records_total{signal="logs",outcome="sent"}': 0,
    });
    await server.stop();
    await vi.waitFor(async () => expect(await collector.connections()).toBe(0), PATIENTLY);
  });
});

it("lets a caller's traceparent decide what is sampled", async () => {
  const collector = await startCollector();
  for (const percent of [0, 100]) {
    const { sdk, addQuery } = newSdk(collector.url, percent);
    addQuery(`sampled at ${percent};`, TRACEPARENT);
    addQuery(`unsampled at ${percent};`, TRACEPARENT.replace(/01$/, '00'));
    addQuery(`malformed at ${percent};`, '00-nonsense');
    await sdk.close();
  }
  expect(collector.textOf('traces').match(/[a-z]+ at \d+;/g)).toEqual([
    'sampled at 0;',
    'sampled at 100;',
    'malformed at 100;',
  ]);
});

it('loads no SDK and sends nothing for OTEL_ variables alone, and gives metrics while it starts', async () => {
  const [collector, dataDir] = [await startCollector(), newFolder()];
  const flags = [
    ...isolatedFlags(dataDir),
    `--metadata-url=${await newDatabase()}`,
    '--no-auth',
    '--threads=1',
  ];
  const listsModules = `data:text/javascript,import { createRequire } from 'node:module';
    process.on('exit', () => console.log(Object.keys(createRequire('/').cache).join()))`;
  const { child, ended } = launch(
    process.execPath,
    ['--import', listsModules, CLI, 'serve', ...flags, `--init-sql=${ENDLESS}`],
    {
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
        OTEL_TRACES_EXPORTER: 'otlp',
        OTEL_LOGS_EXPORTER: 'otlp',
      },
    },
  );
  const { url } = await vi.waitFor(() => JSON.parse(readFileSync(join(dataDir, 'server.json'), 'utf8')), {
    timeout: 120_000,
  });
  expect(await scrape(new ServerClients(url, '', undefined))).toMatchObject({
    'perigee_phase{phase="starting"}': 1,
  });
  child.kill();
  const { code, stdout } = await ended;
  expect([
    code,
    stdout.includes('prom-client'),
    stdout.includes('@opentelemetry/sdk'),
    collector.taken,
  ]).toEqual([0, true, false, []]);
});
