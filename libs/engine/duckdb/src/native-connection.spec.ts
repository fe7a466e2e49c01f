import duckdb from '@duckdb/node-bindings';
import { expect, it, onTestFinished, vi } from 'vitest';
import { DomainError, NEVER } from '#platform/common';
import { ChangeLog } from './changes/change-log.js';
import { ChangeRecorder } from './changes/change-recorder.js';
import { NativeConnection } from './native-connection.js';
import { Transaction } from './transaction.js';

async function connect() {
  const database = await duckdb.open();
  const native = new NativeConnection(await duckdb.connect(database));
  onTestFinished(() => {
    native.close();
    duckdb.close_sync(database);
  });
  return native;
}

it('gives the reason for an interrupt that hits a call without the signal', async () => {
  const native = await connect();
  const reason = new DomainError('unavailable', 'The server is shutting down.');
  const endless = () => native.query('SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i)');
  await expect(native.interruptedBy(AbortSignal.abort(reason), endless)).rejects.toBe(reason);
});

it('rolls back and says so when the check before a COMMIT runs out of memory', async () => {
  const native = await connect();
  const transaction = new Transaction(native, { recordRollback() {} } as ChangeRecorder, 0);
  await transaction.begin();
  await native.query('CREATE TABLE t (n INT)');
  const failure = new DomainError('out_of_memory', 'Out of Memory Error');
  vi.spyOn(native, 'query').mockRejectedValueOnce(failure);
  await expect(transaction.track('COMMIT', () => native.query('COMMIT'))).rejects.toBe(failure);
  expect([transaction.isOpen, await native.succeeds('FROM t')]).toEqual([false, false]);
});

it.each([
  ['an error that was caught', (native) => native.succeeds("SELECT error('caught')")],
  [
    'a stream that failed unseen',
    async (native) => {
      const sql = "SELECT if(i < 3_000_000, i, error('late')) FROM range(4_000_000) t(i)";
      const result = await native.execute(await duckdb.prepare(native.handle, sql), () => [], NEVER, true);
      for (let chunk; (chunk = await duckdb.fetch_chunk(result)) && duckdb.data_chunk_get_size(chunk) > 0;);
    },
  ],
])('does not report a commit after %s', async (_, spoil) => {
  const native = await connect();
  const transaction = new Transaction(native, new ChangeRecorder(new ChangeLog()), 0);
  const work = () => native.query('CREATE TABLE t (n INT)').then(() => spoil(native));
  await expect(transaction.atomically({}, work)).rejects.toThrow('Nothing was committed');
  expect([transaction.isOpen, await native.succeeds('FROM t')]).toEqual([false, false]);
});
