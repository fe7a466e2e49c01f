import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { TOKEN } from '../../support/server.js';
import type { Write } from '../clients/ledger.js';
import { KINDS, Load } from '../clients/load.js';
import { CONFLICT, expectOnly, LOGIN_GONE } from '../clients/refusals.js';
import type { Cluster } from '../cluster/cluster.js';
import { steadyPorts } from '../cluster/program.js';
import { Replica } from '../cluster/replica.js';
import { byForm, until } from '../form.js';

async function kill(replica: Replica, load: Load) {
  const hit = await load.inFlight(replica.index);
  await replica.end('SIGKILL');
  await until('its clients have noticed', () => hit.every(({ outcome }) => outcome !== 'pending'));
  return hit.filter(({ outcome }) => outcome === 'unknown');
}

/** An answer may be on its way at the moment of a kill, so only many kills are sure to hit every kind. */
const KINDS_HIT_MIN = byForm(1, KINDS.length);

const kindsOf = (writes: Write[]) => new Set(writes.map(({ kind }) => kind));

export function kills(cluster: Cluster) {
  it('loses and doubles no write when a replica is killed', async () => {
    const load = await Load.start(cluster, 'replica_killed');
    const hits = [];
    for (let round = 0; round < byForm(1, 6); round++) {
      const replica = cluster.replicas[round % cluster.replicas.length];
      hits.push(...(await kill(replica, load)));
      await Promise.all([load.progress(), replica.start()]);
      await load.progress(replica.index);
    }
    await load.verify();
    expect(kindsOf(hits).size).toBeGreaterThanOrEqual(KINDS_HIT_MIN);
    expectOnly(load.ledger.errors('refused'), CONFLICT, LOGIN_GONE);
  });

  it('loses and doubles no write when a lone server is killed', async () => {
    const ports = await steadyPorts();
    const server = new Replica(0, ports, {
      // So that kills meet checkpoints too.
      flags: ["--init-sql=SET wal_autocheckpoint = '256KB'"],
    });
    onTestFinished(async () => {
      await server.end('SIGTERM');
    });
    await server.start();
    const route = {
      home: 0,
      http: { port: ports.http },
      resp: { port: ports.resp },
      flight: { port: ports.flight },
    };
    const site = { schema: 'main', routes: [route, route], tokens: [TOKEN], admin: server.direct };
    const load = await Load.start(site, 'lone_killed', { pauseMs: 0 });
    const hits = [];
    for (let round = 0; round < byForm(1, 6); round++) {
      await sleep(Math.random() * 1000);
      hits.push(...(await kill(server, load)));
      await server.start();
      await load.progress();
    }
    await load.verify();
    expect(kindsOf(hits).size).toBeGreaterThanOrEqual(KINDS_HIT_MIN);
    expectOnly(load.ledger.errors('refused'), CONFLICT, LOGIN_GONE);
  });
}
