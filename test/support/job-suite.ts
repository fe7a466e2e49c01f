import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLogger } from '#platform/common';
import { type Job, Jobs, type QueueOptions } from '#platform/jobs';
import { Metadata } from '#platform/metadata';

/** A back end for one test. */
export interface JobStore {
  metadataUrl: string;
  redisUrl?: string;
  /** Another way to the same store, which the test can break. */
  breakable(): Promise<{ store: JobStore; set(state: 'up' | 'down' | 'silent'): void }>;
  /** Forgets every job. */
  wipe(): Promise<unknown>;
  /** How many things it holds that have `text` in their queue's name. */
  count(text: string): Promise<number>;
}

export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 30_000, interval: 20 });

export async function startJobs({ metadataUrl, redisUrl }: Pick<JobStore, 'metadataUrl' | 'redisUrl'>) {
  const logs = [];
  const logger = createLogger('info', { write: (line) => void logs.push(JSON.parse(line)) });
  const metadata = await Metadata.connect(
    { url: metadataUrl, entities: [], applicationName: 'test' },
    logger,
  );
  const jobs = new Jobs({ maxConcurrentJobs: 2, redisUrl }, metadata, logger);
  onTestFinished(() => jobs.beforeApplicationShutdown().then(() => metadata.close()));

  /** A job whose data starts with `hold` runs until it is released, and one with `fail` in it throws. */
  const open = (options: Partial<QueueOptions> = {}) => {
    const started: (Job<string> & { at: number })[] = [];
    const holds = new Map<string, () => void>();
    const queue = jobs.open<string>(
      { name: crypto.randomUUID(), scope: 'replica', attempts: 1, backoffMs: 1, ...options },
      async (job) => {
        started.push({ ...job, at: Date.now() });
        if (job.data.startsWith('hold'))
          await new Promise<void>((resolve, reject) => {
            holds.set(job.data, resolve);
            job.signal.addEventListener('abort', reject);
          });
        if (job.data.includes('fail')) throw new Error('as asked');
      },
    );
    const seen = () => started.map(({ data }) => data);
    return Object.assign(queue, {
      started,
      seen,
      release: (data: string) => holds.get(data)(),
      sees: (...data: string[]) => eventually(() => expect(seen()).toEqual(data)),
      /** Jobs start in order, so all that could start have done so by the time that this one has. */
      async flush() {
        await queue.add('flush', 'flush');
        await eventually(() => expect(seen()).toContain('flush'));
        started.splice(seen().indexOf('flush'), 1);
      },
    });
  };
  return { jobs, logs, open };
}

/** What `libs/platform/jobs` promises on every back end. */
export function describeJobs(backEnd: string, newStore: () => Promise<JobStore>) {
  const openQueue = async (options?: Partial<QueueOptions>) =>
    (await startJobs(await newStore())).open(options);

  describe(`jobs on ${backEnd}`, () => {
    it('hands over any text as it was given', async () => {
      const queue = await openQueue({ scope: 'cluster' });
      await queue.add('a:b "é" {1}', 'nul \0, half \ud83d and 🌍');
      await queue.sees('nul \0, half \ud83d and 🌍');
      await queue.add('', 'empty key');
      await eventually(() => expect(queue.seen()).toContain('empty key'));
    });

    it('runs one more job after those added during a run, and leaves the other slot free', async () => {
      const queue = await openQueue();
      await queue.add('a', 'hold');
      await queue.sees('hold');
      await queue.add('a', 'first');
      await Promise.all(Array.from({ length: 200 }, (_, index) => queue.add('a', `burst ${index}`)));
      await queue.add('b', 'other');
      await queue.sees('hold', 'other');
      queue.release('hold');
      await queue.sees('hold', 'other', 'burst 199');
      await queue.flush();
      expect(queue.started).toHaveLength(3);
    });

    it('runs no more at once than it may, and keeps one job of a key waiting', async () => {
      const queue = await openQueue();
      await queue.add('a', 'hold a');
      await queue.add('b', 'hold b');
      await queue.sees('hold a', 'hold b');
      for (const data of ['old', 'new']) await queue.add('c', data);
      await sleep(100);
      expect(queue.started).toHaveLength(2);
      queue.release('hold a');
      await queue.flush();
      expect(queue.seen()).toEqual(['hold a', 'hold b', 'new']);
    });

    it('tries again after a backoff that doubles, and then gives up', async () => {
      const queue = await openQueue({ attempts: 3, backoffMs: 100 });
      await queue.add('a', 'fail');
      await queue.sees('fail', 'fail', 'fail');
      const [first, second, third] = queue.started;
      expect([first.attempt, second.attempt, third.attempt]).toEqual([1, 2, 3]);
      expect(second.at - first.at).toBeGreaterThanOrEqual(100);
      expect(third.at - second.at).toBeGreaterThanOrEqual(200);
      await eventually(async () => expect(await queue.progress('a')).toBeUndefined());
      expect(queue.started).toHaveLength(3);
    });

    it('cuts a backoff short for a job that is added during it, or during the run that fails', async () => {
      const queue = await openQueue({ attempts: 3, backoffMs: 3_600_000 });
      await queue.add('a', 'fail');
      await queue.sees('fail');
      await sleep(100);
      await queue.add('a', 'hold and fail');
      await queue.sees('fail', 'hold and fail');
      await queue.add('a', 'last');
      queue.release('hold and fail');
      await queue.sees('fail', 'hold and fail', 'last');
      expect(queue.started.map(({ attempt }) => attempt)).toEqual([1, 1, 1]);
    });

    it('shows progress to another replica, and gives it the job that a close cuts off', async () => {
      const store = await newStore();
      const options = { name: crypto.randomUUID(), scope: 'cluster' } as const;
      const [one, other] = [(await startJobs(store)).open(options), (await startJobs(store)).open(options)];
      await one.add('a', 'hold');
      await one.sees('hold');
      one.started[0].report(0.25);
      await eventually(async () => expect(await other.progress('a')).toBe(0.25));
      await one.close();
      expect(one.started[0].signal.aborted).toBe(true);
      await other.sees('hold');
      expect(other.started[0].attempt).toBe(1);
      await expect(one.add('a', 'late')).rejects.toMatchObject({ code: 'unavailable' });
    });

    it('runs one job of a key at a time, when replicas add it at the same moment', async () => {
      const store = await newStore();
      const options = { name: crypto.randomUUID(), scope: 'cluster', attempts: 1, backoffMs: 1 } as const;
      const [running, overlaps, done] = [new Set(), [], new Set()];
      const work = async ({ data }: Job<string>) => {
        if (running.has(data)) overlaps.push(data);
        running.add(data);
        await sleep(10);
        running.delete(data);
        done.add(data);
      };
      const queues = [await startJobs(store), await startJobs(store)].map(({ jobs }) =>
        jobs.open(options, work),
      );
      await Promise.all(queues.map((queue) => queue.progress('')));
      for (let key = 1; key <= 20; key++) {
        await Promise.all(queues.map((queue) => queue.add(`${key}`, `${key}`)));
        await eventually(() => expect(done.size).toBe(key));
      }
      expect(overlaps).toEqual([]);
    });

    it('repeats by interval and by cron, until the timing is ended', async () => {
      const queue = await openQueue();
      await queue.repeat('a', { everyMs: 3_600_000 }, 'replaced');
      await queue.repeat('a', { everyMs: 30 }, 'interval');
      await queue.repeat('b', { cron: '* * * * * *', timeZone: 'Asia/Tokyo' }, 'cron');
      await eventually(() =>
        expect(queue.seen().filter((data) => data === 'interval').length).toBeGreaterThan(2),
      );
      await eventually(() => expect(queue.seen()).toContain('cron'));
      for (const key of ['a', 'b']) await queue.repeat(key, undefined, '');
      await queue.flush();
      await queue.flush();
      const count = queue.started.length;
      await sleep(150);
      expect(queue.started).toHaveLength(count);
    });

    it("shares the times of a cluster's timing among the replicas", async () => {
      const store = await newStore();
      const options = { name: crypto.randomUUID(), scope: 'cluster' } as const;
      const queues = [(await startJobs(store)).open(options), (await startJobs(store)).open(options)];
      await Promise.all(queues.map((queue) => queue.progress('')));
      const from = Date.now();
      for (const queue of queues) await queue.repeat('a', { everyMs: 250 }, 'tick');
      const count = () => queues[0].started.length + queues[1].started.length;
      await eventually(() => expect(count()).toBeGreaterThanOrEqual(6));
      // One more, for a machine so busy that a replica comes half an interval late.
      expect(count()).toBeLessThanOrEqual(Math.ceil((Date.now() - from) / 250) + 1);
    });

    it('keeps nothing of finished jobs, and nothing of a closed queue', async () => {
      const store = await newStore();
      const name = crypto.randomUUID();
      const queue = (await startJobs(store)).open({ name });
      await queue.flush();
      await eventually(async () => expect(await queue.progress('flush')).toBeUndefined());
      const before = await store.count(name);
      await Promise.all(
        Array.from({ length: 100 }, (_, key) => queue.add(`${key}`, key % 2 ? 'fail' : 'ok')),
      );
      await eventually(() => expect(queue.started.length).toBeGreaterThanOrEqual(100));
      await eventually(async () => expect(await store.count(name)).toBeLessThanOrEqual(before));
      expect(before).toBeGreaterThan(0);
      await queue.close();
      expect(await store.count(name)).toBe(0);
    });

    it("runs a dead replica's cluster job again, and removes its own queue", async () => {
      const store = await newStore();
      const way = await store.breakable();
      const [shared, own] = [crypto.randomUUID(), crypto.randomUUID()];
      const dying = await startJobs(way.store);
      for (const options of [{ name: shared, scope: 'cluster' }, { name: own }] as const) {
        const queue = dying.open({ ...options, leaseMs: 1000 });
        await queue.add('a', 'hold');
        await queue.sees('hold');
      }
      way.set('down');
      const survivor = (await startJobs(store)).open({ name: shared, scope: 'cluster', leaseMs: 1000 });
      await survivor.flush();
      await survivor.sees('hold');
      await eventually(async () => expect(await store.count(own)).toBe(0));
    });

    it('says that it is down, and goes on by itself afterwards, though all jobs were lost', async () => {
      const store = await newStore();
      const way = await store.breakable();
      const { open, logs } = await startJobs(way.store);
      const queue = open();
      await queue.add('a', 'hold a');
      await queue.add('b', 'hold b');
      await queue.sees('hold a', 'hold b');
      await queue.add('c', 'lost');
      await queue.repeat('d', { everyMs: 200 }, 'repeated');
      way.set('down');
      await eventually(() =>
        expect(queue.add('a', 'refused')).rejects.toMatchObject({ code: 'unavailable' }),
      );
      await store.wipe();
      queue.release('hold b');
      way.set('up');
      await eventually(() => expect(queue.seen()).toEqual(expect.arrayContaining(['lost', 'repeated'])));
      await eventually(() => queue.add('a', 'after'));
      await queue.flush();
      expect(queue.seen()).not.toContain('after');
      queue.release('hold a');
      await eventually(() => expect(queue.seen()).toContain('after'));
      expect(logs.map(({ msg }) => msg)).toEqual(
        expect.arrayContaining([
          expect.stringMatching(/^The job queues cannot use/),
          'The job queues are back',
        ]),
      );
    });

    it('runs a job that was added before the back end was first up, and closes while it hangs', async () => {
      const way = await (await newStore()).breakable();
      const queue = (await startJobs(way.store)).open();
      way.set('down');
      await expect(queue.add('a', 'hold')).rejects.toMatchObject({ code: 'unavailable' });
      way.set('up');
      await queue.sees('hold');
      way.set('silent');
      const unanswered = queue.add('b', 'b').catch((error) => error);
      await queue.close();
      expect(await unanswered).toMatchObject({ code: 'unavailable' });
      way.set('down');
    });
  });
}
