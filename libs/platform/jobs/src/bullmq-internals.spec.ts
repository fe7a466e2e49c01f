/** The undocumented parts of BullMQ that the queues rely on. A failure here means that an upgrade changed one. */
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { type AddressInfo, createServer } from 'node:net';
import { createRedisBackend, Queue, QueueKeys, type WorkerOptions } from 'bullmq';
import { Redis } from 'ioredis';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLogger } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { newDatabase } from '../../../../test/support/databases.js';
import { eventually } from '../../../../test/support/job-suite.js';
import { openPostgres } from './postgres-backend.js';
import { successorKey } from './redis-backend.js';
import { ResilientWorker } from './resilient-worker.js';

describe('on Postgres', () => {
  async function openQueue(options: Pick<WorkerOptions, 'lockRenewTime'> = {}) {
    const metadata = await Metadata.connect(
      { url: await newDatabase(), entities: [], applicationName: 'test' },
      createLogger('info', { write: () => undefined }),
    );
    const backend = await openPostgres(metadata);
    const finish = new AbortController();
    const worker = new ResilientWorker(
      'q',
      async () => {
        if (!finish.signal.aborted) await once(finish.signal, 'abort');
      },
      { ...options, ...backend.options, autorun: false, drainDelay: 0.05 },
      backend.createBackend,
    ).on('error', () => undefined);
    const queue = new Queue('q', backend.options, backend.createBackend);
    await Promise.all([worker.waitUntilReady(), queue.waitUntilReady()]);
    onTestFinished(async () => {
      finish.abort();
      await Promise.all([worker.close(), queue.close()]);
      await metadata.close();
    });
    return { backend, worker, queue, started: new Promise((resolve) => worker.once('active', resolve)) };
  }

  it('the follow-up of an active job is a row of dedup_next', async () => {
    const { backend, worker, queue, started } = await openQueue();
    const add = () => queue.add('a', '', { deduplication: { id: 'a', keepLastIfActive: true } });
    await add();
    void worker.run();
    await started;
    expect(await backend.hasSuccessor('q', 'a')).toBe(false);
    await add();
    expect([await backend.hasSuccessor('q', 'a'), await backend.hasSuccessor('q', 'b')]).toEqual([
      true,
      false,
    ]);
  });

  it('a worker fetches jobs through moveToActive, which sees the errors of the back end', async () => {
    const { worker, queue, started } = await openQueue();
    const failure = new Error('not a connection error');
    vi.spyOn(worker.getBackend(), 'moveToActive').mockRejectedValueOnce(failure);
    const override = vi.spyOn(worker as unknown as { moveToActive(): Promise<unknown> }, 'moveToActive');
    await queue.add('a', '');
    void worker.run();
    await started;
    expect(override.mock.settledResults[0]).toEqual({ type: 'rejected', value: failure });
  });

  it('maximumBlockTimeout limits the wait for a delayed job', async () => {
    const { worker, queue } = await openQueue();
    vi.spyOn(worker, 'maximumBlockTimeout', 'get').mockReturnValue(0.125);
    const wait = vi.spyOn(worker.getBackend(), 'waitForJob');
    await queue.add('a', '', { delay: 3_600_000 });
    void worker.run();
    await eventually(() => expect(wait).toHaveBeenCalledWith(0.125));
  });

  it('lockManager renews the locks of running jobs, until it is closed', async () => {
    const { worker, queue, started } = await openQueue({ lockRenewTime: 20 });
    const { lockManager } = worker as unknown as { lockManager: { isRunning(): boolean } };
    const renewed = once(worker, 'locksRenewed');
    await queue.add('a', '');
    void worker.run();
    await Promise.all([started, renewed]);
    expect(lockManager.isRunning()).toBe(true);
    await worker.stopLockRenewal();
    expect(lockManager.isRunning()).toBe(false);
  });
});

// These need no Redis server. The interop tests run the whole job suite on one.
describe('on Redis', () => {
  it('the follow-up of an active job is stored under the key dn:<id>', () => {
    const scripts = createRequire(import.meta.url)('bullmq/dist/cjs/scripts');
    const [store] = /local function storeDeduplicatedNextJob\(.*?\nend\n/s.exec(
      scripts.addStandardJob.content,
    );
    const [, infix] = /deduplicationNextKey = prefix \.\. "([^"]+)" \.\. deduplicationId\n/.exec(store);
    expect(store).toMatch(/rcall\('HSET', deduplicationNextKey/);
    expect(successorKey('p', 'q', 'id')).toBe(new QueueKeys('p').toKey('q', `${infix}id`));
  });

  it("a worker gets its blocking connection from the client's duplicate()", async () => {
    const server = createServer((socket) => socket.destroy());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const newClient = () =>
      new Redis((server.address() as AddressInfo).port, '127.0.0.1', {
        lazyConnect: true,
        maxRetriesPerRequest: null,
        retryStrategy: () => null,
      }).on('error', () => undefined);
    const [client, blocking] = [newClient(), newClient()];
    const duplicate = vi.fn<() => Redis>(() => blocking);
    const connect = vi.spyOn(blocking, 'connect');
    const worker = new ResilientWorker(
      'q',
      async () => {},
      { connection: Object.assign(client, { duplicate }), autorun: false },
      createRedisBackend,
    ).on('error', () => undefined);
    onTestFinished(() => worker.close(true).finally(() => server.close()));
    await expect(worker.waitUntilReady()).rejects.toThrow('Connection is closed');
    expect([duplicate.mock.calls.length, connect.mock.calls.length]).toEqual([1, 1]);
  });
});
