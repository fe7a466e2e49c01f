// The order comes from the module graph, so a changed import can change it.
import { existsSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Lake } from '#data/lake';
import { Scheduler } from '#data/schedules';
import { SourceReconciler } from '#data/sources';
import { Storage } from '#data/storage';
import { Engine } from '#engine/duckdb';
import { DataFolder } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { ReplicaRegistry } from '#platform/replicas';
import { OtlpService } from '#platform/telemetry';
import { RespTransport } from '#protocols/resp';
import { LifecycleService } from '#query/pipeline';
import { ActiveStatements, Watchdog } from '#query/recovery';
import { newFolder } from '../../support/folders.js';
import { startTestServer } from '../../support/server.js';

type Step = [owner: Function, method: string];

const nameOf = ([owner, method]: Step) => `${owner.name}.${method}`;

/** Lists each step when it begins and when it ends, and lets it run as usual. */
function record(steps: Step[]) {
  const events: string[] = [];
  for (const step of steps) {
    const [owner, method] = step;
    const prototype: Record<string, (...args: unknown[]) => unknown> = owner.prototype;
    const original = prototype[method];
    const spy = vi.spyOn(prototype, method).mockImplementation(async function (this: unknown, ...args) {
      events.push(nameOf(step));
      const result = await original.apply(this, args);
      events.push(`${nameOf(step)} done`);
      return result;
    });
    onTestFinished(() => spy.mockRestore());
  }
  return events;
}

const inSequence = (steps: Step[]) => steps.flatMap((step) => [nameOf(step), `${nameOf(step)} done`]);

const SHUTDOWN: Step[] = [
  [LifecycleService, 'stop'],
  [ReplicaRegistry, 'leave'],
  [Storage, 'stop'],
  [Watchdog, 'onModuleDestroy'],
  [Engine, 'close'],
  [Lake, 'stop'],
  [ActiveStatements, 'close'],
  [Metadata, 'close'],
];

it('opens the ports before the start-up SQL, and runs that before sources and schedules', async () => {
  const steps: Step[] = [
    [Watchdog, 'start'],
    [ReplicaRegistry, 'join'],
    [RespTransport, 'listen'],
    [Lake, 'start'],
    [Engine, 'initialise'],
    [Storage, 'start'],
    [SourceReconciler, 'start'],
    [Scheduler, 'start'],
  ];
  const events = record(steps);
  await startTestServer();
  expect(events).toEqual(inSequence(steps));
});

it('drains the queries first, and closes the engine after all that uses it', async () => {
  const server = await startTestServer();
  const events = record(SHUTDOWN);
  await server.stop();
  expect(events).toEqual(inSequence(SHUTDOWN));
});

it('closes the ports between the drain and the engine, and exports logs until that has closed', async () => {
  const server = await startTestServer();
  const steps: Step[] = [
    [LifecycleService, 'stop'],
    [RespTransport, 'close'],
    [Engine, 'close'],
    [OtlpService, 'onApplicationShutdown'],
  ];
  const events = record(steps);
  await server.stop();
  expect(events).toEqual(inSequence(steps));
});

it.each([
  ['in an init hook', '--otlp-headers=key=value', /--otlp-endpoint/],
  ['once the ports are open', '--init-sql=SELEC 1', /--init-sql failed/],
])('cleans up after a start that fails %s', async (_, flag, message) => {
  const folder = new DataFolder(newFolder());
  const dataDir = `--data-dir=${folder.path}`;
  await (await startTestServer(dataDir)).stop();
  const events = record(SHUTDOWN);
  await expect(startTestServer(dataDir, flag)).rejects.toThrow(message);
  expect(events).toEqual(inSequence(SHUTDOWN));
  expect([folder.findServer(), existsSync(folder.activityFile)]).toEqual([undefined, false]);
  expect(await (await startTestServer(dataDir)).rows('SELECT 1')).toEqual([[1]]);
});
