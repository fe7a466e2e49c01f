// One file, since the scenarios share a cluster that is slow to start, and must not run beside each other.
import { afterAll, afterEach, beforeEach } from 'vitest';
import { Cluster } from './cluster/cluster.js';
import { report } from './form.js';
import { compaction } from './scenarios/compaction.js';
import { exhaustion } from './scenarios/exhaustion.js';
import { fullDisk } from './scenarios/full-disk.js';
import { kills } from './scenarios/kills.js';
import { ledgerCheck } from './scenarios/ledger-check.js';
import { outages } from './scenarios/outages.js';
import { propagation } from './scenarios/propagation.js';
import { rollingRestart } from './scenarios/rolling-restart.js';
import { soak } from './scenarios/soak.js';

const LOG_TAIL_LENGTH = 1500;

const cluster = new Cluster();

afterAll(() => cluster.stop());

beforeEach(async ({ onTestFailed }) => {
  await cluster.ready();
  for (const replica of cluster.replicas) replica.forgetOutput();
  onTestFailed(() => {
    for (const { index, output } of cluster.replicas)
      report(`Replica ${index}:\n${output.slice(-LOG_TAIL_LENGTH)}`);
  });
});

afterEach(() => {
  const crashed = cluster.replicas.filter(({ shouldRun, program }) => shouldRun && !program.isRunning);
  const log = cluster.replicas.flatMap(({ output }) => output.split('\n'));
  const faults = log.filter((line) => /"level":"fatal"|"stack":/.test(line));
  if (crashed.length + faults.length > 0)
    throw new Error(
      `${crashed.length} replicas have crashed. Unexpected errors:\n${faults.slice(0, 5).join('\n')}`,
    );
});

for (const scenario of [
  ledgerCheck,
  propagation,
  kills,
  rollingRestart,
  outages,
  exhaustion,
  fullDisk,
  compaction,
  soak,
])
  scenario(cluster);
