// FUZZ_SEED gives other inputs, FUZZ_SCALE multiplies their number, and FUZZ_CASE replays one.
import { rmSync } from 'node:fs';
import { afterAll, describe, expect, it } from 'vitest';
import { compileFuzzers } from '../../fuzz/harness/compile.js';
import type { Limits } from '../../fuzz/harness/job.js';
import { runJob } from '../../fuzz/harness/run-job.js';

const { FUZZ_SEED: seed = 'perigee', FUZZ_SCALE = '1', FUZZ_CASE } = process.env;
const scale = Number(FUZZ_SCALE);

const PARSER: Limits = { heapMiB: 256, residentMiB: 512, cpuSeconds: 10, wallSeconds: 120 };
/** A row may rightly take 256 MiB to decode, and DuckDB keeps copies. */
const WITH_DUCKDB: Limits = { ...PARSER, residentMiB: 1536, cpuSeconds: 30 };
/** Of the damaged inputs, at least this share must be accepted, and this share refused. */
const SHARE_MIN = 0.1;

const compiled = compileFuzzers();
afterAll(() => rmSync(compiled, { recursive: true }));

describe('damaged input', { timeout: Math.max(scale, 1) * 180_000 }, () => {
  it.each([
    ['resp', 1000, PARSER],
    ['websocket', 2500, PARSER],
    ['authenticator', 1000, PARSER],
    ['airport-action', 1000, PARSER],
    ['airport-filter', 200, WITH_DUCKDB],
    ['arrow-decode', 500, WITH_DUCKDB],
    ['arrow-ingest', 120, WITH_DUCKDB],
  ])('does no harm to %s', async (target, usualCount, limits) => {
    const [firstCase, caseCount] = FUZZ_CASE ? [Number(FUZZ_CASE), 1] : [0, Math.ceil(usualCount * scale)];
    const { intact, accepted, refused } = await runJob(compiled, {
      target,
      seed,
      firstCase,
      caseCount,
      limits,
    });
    expect(intact + accepted + refused).toBe(caseCount);
    // One case cannot be both.
    const countMin = FUZZ_CASE ? 0 : (accepted + refused) * SHARE_MIN;
    expect(accepted).toBeGreaterThanOrEqual(countMin);
    expect(refused).toBeGreaterThanOrEqual(countMin);
  });
});

describe('the harness', () => {
  it.each<[string, Partial<Limits>, string]>([
    ['throw', {}, 'RangeError'],
    ['refuse', {}, 'A valid input was refused'],
    ['crash', {}, 'SIGSEGV'],
    ['spin', { cpuSeconds: 0.4 }, 'worked for more than 0.4 s'],
    ['wait', { wallSeconds: 2 }, 'no answer in 2 s'],
    ['heap', { heapMiB: 32 }, 'heap out of memory'],
    ['resident', { residentMiB: 200 }, 'more than 200 MiB of resident memory'],
  ])('catches the fault %s, and names its case', async (fault, tighter, reason) => {
    const limits = { ...PARSER, ...tighter };
    const outcome = runJob(compiled, { target: 'faulty', seed: fault, firstCase: 0, caseCount: 5, limits });
    await expect(outcome).rejects.toThrow(reason);
    await expect(outcome).rejects.toThrow(`FUZZ_SEED=${fault} FUZZ_CASE=3 `);
  });
});
