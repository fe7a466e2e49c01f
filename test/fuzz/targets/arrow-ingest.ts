import assert from 'node:assert/strict';
import { createLogger, DomainError, NEVER } from '#platform/common';
import { loadSettings } from '#platform/config';
import { Engine } from '../../../libs/engine/duckdb/src/engine.js';
import { anyUpload, messagesOf, type Upload } from '../arrow/uploads.js';
import type { Target } from '../target.js';

/** Those that blame the upload. */
const REFUSALS = ['invalid_request', 'unsupported_value'];
const INTO_UP = { table: { name: 'up' }, isTemporary: false, ifMissing: 'create', ifExists: 'fail' } as const;

const flags = ['--data-dir=.', '--extension-repository=.', '--threads=1', '--max-concurrent-queries=1'];
const engine = await Engine.open(loadSettings(flags, []).settings, createLogger('none'));
const connection = await engine.connect();
const countRows = (sql: string) =>
  connection.run({ sql }, NEVER, async (result) => {
    await result.drain();
    return result.rowCount;
  });

async function check(upload: Upload) {
  let rowCount: number;
  try {
    rowCount = await connection.ingest({ ...INTO_UP, messages: messagesOf(upload) }, NEVER);
  } catch (error) {
    if (upload.isIntact || !(error instanceof DomainError && REFUSALS.includes(error.code))) throw error;
    await assert.rejects(countRows('FROM up'), { code: 'unknown_object' });
    return false;
  }
  if (upload.isIntact) assert.equal(rowCount, upload.rowCount);
  // The hash follows every pointer and offset that was stored.
  assert.equal(await countRows('SELECT hash(COLUMNS(*)) FROM up'), rowCount);
  await countRows('DROP TABLE up');
  return true;
}

async function close() {
  await connection.close();
  await engine.close();
}

export default { generate: anyUpload, check, close } satisfies Target<Upload>;
