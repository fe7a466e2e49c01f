import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { newFolder } from '../../support/folders.js';
import { launch } from '../../support/processes.js';
import { CASE_FILE, type Job, type TrafficCounts } from './job.js';

/** Runs a target in a process of its own. However that fails, the error says how to replay the case. */
export async function runJob(compiled: string, job: Job): Promise<TrafficCounts> {
  const cwd = newFolder();
  const child = join(compiled, 'fuzz/harness/child.js');
  const args = [`--max-old-space-size=${job.limits.heapMiB}`, child, JSON.stringify(job)];
  const program = launch(process.execPath, args, { cwd, env: { UV_THREADPOOL_SIZE: '20' } });
  const { code, stdout, stderr } = await program.ended;
  if (code === 0) return JSON.parse(stdout);

  const caseFile = join(cwd, CASE_FILE);
  if (!existsSync(caseFile)) throw new Error(`${job.target} did not start.\n${stderr}`);
  const replay = `FUZZ_SEED=${job.seed} FUZZ_CASE=${readFileSync(caseFile, 'utf8')} npm test -- fuzz -t ${job.target}`;
  throw new Error(
    `${job.target} ended with ${program.child.signalCode ?? `status ${code}`}. Replay: ${replay}\n${stderr.slice(0, 10_000)}`,
  );
}
