// The process in which one target runs. It prints its tally, or ends at the first fault.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { openSync, writeSync } from 'node:fs';
import { inspect } from 'node:util';
import { Worker } from 'node:worker_threads';
import { Random } from '../random.js';
import type { Target } from '../target.js';
import { CASE_FILE, type Job, type TrafficCounts } from './job.js';

const { target: name, seed, firstCase, caseCount, limits }: Job = JSON.parse(process.argv[2]);
const target: Target = (await import(`../targets/${name}.js`)).default;

const current = new Int32Array(new SharedArrayBuffer(4));
const watchdog = new Worker(new URL('watchdog.js', import.meta.url), { workerData: { current, limits } });
await once(watchdog, 'message');

const caseFile = openSync(CASE_FILE, 'w');
const tally: TrafficCounts = { intact: 0, accepted: 0, refused: 0 };
for (let number = firstCase; number < firstCase + caseCount; number++) {
  writeSync(caseFile, String(number), 0);
  Atomics.add(current, 0, 1);
  const input = target.generate(new Random(`${seed} ${number}`));
  if (caseCount === 1) console.error(inspect(input, { depth: 6, maxStringLength: 2000 }));
  const isAccepted = await target.check(input);
  assert(isAccepted || !input.isIntact, 'A valid input was refused.');
  tally[input.isIntact ? 'intact' : isAccepted ? 'accepted' : 'refused']++;
}
await target.close?.();
await watchdog.terminate();
console.log(JSON.stringify(tally));
