import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { BEGINNINGS } from '../clients/abandoning.js';
import { chores } from '../clients/chores.js';
import { connect, PROTOCOLS } from '../clients/connections.js';
import { KINDS, Load } from '../clients/load.js';
import { CONFLICT, expectOnly } from '../clients/refusals.js';
import { allOf, type Cluster } from '../cluster/cluster.js';
import type { Replica } from '../cluster/replica.js';
import { type Usage, usageOf } from '../cluster/usage.js';
import { byForm, eventually, IS_SHORT, report, until } from '../form.js';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 10);
if (!(MINUTES >= 1)) throw new Error('SOAK_MINUTES takes a number of 1 or more.');

/** How many replicas start with DuckDB's queues of buffers full, which tells that growth from any other. */
const FILLED = Number(process.env.SOAK_FILLED_REPLICAS ?? 0);
if (!(FILLED >= 0)) throw new Error('SOAK_FILLED_REPLICAS takes a number of 0 or more.');

const DURATION_MS = byForm(3000, MINUTES * 60_000);
const SAMPLE_EVERY_MS = 1000;

/** The most that the median of the last fifth may lie above that of the second. The first is the warm-up. */
const GROWTH_MAX = { residentMb: 50, heapMb: 16, handles: 16, connections: 8 };
/** Those without a limit help to explain a miss. */
const MEASURES = [
  ...Object.keys(GROWTH_MAX),
  'duckdbMb',
  'objectCacheMb',
  'httpConnections',
  'flightConnections',
];
const POSTGRES_GROWTH_MAX = 8;
/** At rest, above the count before the load. */
const FILES_LEFT_MAX = 4;

/** The server ends what is abandoned only after these times, and a cache grows until it is full. */
const FLAGS = [
  `--idle-timeout=${byForm(4, 10)}s`,
  `--stall-timeout=${byForm(3, 5)}s`,
  '--cache-size=8MB',
  '--cache-disk-size=8MB',
];

const PAUSES_MS = {
  reads: 100,
  logins: 1000,
  refreshes: 0,
  notifications: 500,
  uploads: 5000,
  upkeeps: 30_000,
  desertions: byForm(0, 300),
};

const DESERTIONS = PROTOCOLS.flatMap((protocol) =>
  Object.values(BEGINNINGS[protocol]).flatMap((begin) =>
    [true, false].map((isSilent) => ({ protocol, begin, isSilent })),
  ),
);

/** The median of each fifth. */
function fifths(values: number[]) {
  return [0, 1, 2, 3, 4].map((fifth) => {
    const part = values.slice((values.length * fifth) / 5, (values.length * (fifth + 1)) / 5);
    return Math.round(part.toSorted((a, b) => a - b)[part.length >> 1]);
  });
}

function expectFlat(samples: Usage[]) {
  const check = (name: string, values: number[], growthMax = Infinity) => {
    const medians = fifths(values);
    report(`  ${name}: ${medians.join(' ')}`);
    expect.soft(medians[4] - medians[1], name).toBeLessThanOrEqual(growthMax);
  };
  for (const measure of MEASURES)
    for (const index of samples[0].replicas.keys())
      check(
        `${measure} of replica ${index}`,
        samples.map(({ replicas }) => replicas[index][measure]),
        GROWTH_MAX[measure],
      );
  check(
    'connections of Postgres',
    samples.map(({ postgres }) => postgres.connections),
    POSTGRES_GROWTH_MAX,
  );
}

async function fillQueues({ direct }: Replica) {
  const joins = 'SELECT count(*) FROM range(1000) a(i) JOIN range(200) b(i) USING (i);'.repeat(100);
  for (let round = 0; round < 720; round++) await direct.rows(joins, { cache: false });
}

export function soak(cluster: Cluster) {
  it(
    'holds no more after mixed load with abandoned connections',
    { timeout: DURATION_MS + 300_000 + FILLED * 120_000 },
    async () => {
      // New processes: memory that an earlier scenario gives back would hide growth.
      await allOf(cluster.replicas.map((replica) => replica.end().then(() => replica.start(...FLAGS))));
      await Promise.all(cluster.replicas.slice(0, FILLED).map(fillQueues));
      const work = await chores(cluster);
      const before = await usageOf(cluster);
      // The ledger's uploads each make a table, and ever more tables are growth, not a leak. A chore replaces one.
      const kinds = KINDS.filter((kind) => kind !== 'ws upload');
      const load = await Load.start(cluster, 'soak', { kinds, pauseMs: byForm(1000, 4000) });

      async function desertions(turn: number) {
        const { protocol, begin, isSilent } = DESERTIONS[turn % DESERTIONS.length];
        const route = cluster.routes[(turn + Math.floor(turn / DESERTIONS.length)) % cluster.routes.length];
        const connection = await connect(protocol, route, cluster.tokens[Math.floor(Math.random() * 2)]);
        onTestFinished(connection.drop);
        await begin(connection as never, load.table);
        // A silent one stays open to the end of the test, so it is the server that has to let go.
        if (isSilent) connection.gate.silence();
        else connection.drop();
      }

      const done: Record<string, number> = {};
      const failures: string[] = [];
      const stopping = new AbortController();
      onTestFinished(() => stopping.abort());
      const loops = Object.entries({ ...work, desertions }).map(async ([name, chore]) => {
        for (done[name] = 0; !stopping.signal.aborted; done[name]++) {
          await chore(done[name]).catch((error) => failures.push(`${name}: ${error}`));
          await sleep(PAUSES_MS[name], undefined, stopping).catch(() => undefined);
        }
      });
      const samples: Usage[] = [];
      for (const end = performance.now() + DURATION_MS; performance.now() < end; await sleep(SAMPLE_EVERY_MS))
        samples.push(await usageOf(cluster));
      await until('each way of leaving has had its turn', () => done.desertions >= DESERTIONS.length);
      stopping.abort();
      await Promise.all([...loops, load.verify()]);
      report(
        `  ${Object.entries(done)
          .map(([name, count]) => `${count} ${name}`)
          .join(', ')}`,
      );
      expect.soft([...new Set(failures)]).toEqual([]);
      // The short form ends within the warm-up.
      if (!IS_SHORT) expectFlat(samples);
      expectOnly(load.ledger.errors('refused', 'unknown'), CONFLICT);

      const after = await eventually(async () => {
        const usage = await usageOf(cluster);
        // HTTP keeps the connections over which this asks.
        const idle = { queries: 0, sessions: 0, respAndWs: 0, flightConnections: 0 };
        expect(usage).toMatchObject({
          replicas: cluster.replicas.map(() => idle),
          postgres: { transactions: 0 },
        });
        return usage;
      });
      for (const [index, { files, handles, residentMb }] of after.replicas.entries()) {
        const first = before.replicas[index];
        report(
          `  replica ${index} at rest, before and after: ${first.files} and ${files} files, ${first.handles} and ${handles} handles, ${Math.round(first.residentMb)} and ${Math.round(residentMb)} MB`,
        );
        expect(files - first.files).toBeLessThanOrEqual(FILES_LEFT_MAX);
      }
    },
  );
}
