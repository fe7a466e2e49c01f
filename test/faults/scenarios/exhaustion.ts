import { rmSync, writeFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { TOKEN } from '../../support/server.js';
import { connectHome, PROTOCOLS } from '../clients/connections.js';
import { Load } from '../clients/load.js';
import { CONFLICT, expectOnly, outOfRoom } from '../clients/refusals.js';
import { type Cluster, SMALL_DISK } from '../cluster/cluster.js';
import { byForm, report, until } from '../form.js';

const MIB = 2 ** 20;

/** Numbers that do not compress. */
const fill = (megabytes: number) =>
  `CREATE TEMP TABLE big AS SELECT hash(i) FROM range(${megabytes * 125_000}) t(i)`;

/** The replicas have 256 MB of memory, and may spill 64 MB. */
const SPILLS_TOO_MUCH = fill(600);
const GROWS = `INSERT INTO big SELECT hash(i) FROM range(1_000_000) t(i);
  SELECT sum(temporary_storage_bytes) > 0 FROM duckdb_memory()`;
/** A list cannot spill. */
const NEEDS_MEMORY = 'SELECT len(list(i)) FROM range(200_000_000) t(i)';

export function exhaustion(cluster: Cluster) {
  it('refuses a query past the memory limit, --max-spill-size or the end of the disk, and goes on', async () => {
    const load = await Load.start(cluster, 'out_of_room', { pauseMs: 2000 });
    async function expectRefusals(index: number, sql: string, message: RegExp) {
      for (const protocol of byForm([PROTOCOLS[index]], [...PROTOCOLS])) {
        const { rows, drop } = await connectHome(protocol, cluster.routes[index], TOKEN);
        onTestFinished(drop);
        expectOnly([await rows(sql).catch((error) => error)], outOfRoom(message));
        expect(await rows('SELECT 6 * 7')).toEqual([[42]]);
      }
    }
    await expectRefusals(0, NEEDS_MEMORY, /^Out of Memory Error/);
    await expectRefusals(1, SPILLS_TOO_MUCH, /max_temp_directory_size/);

    // As another program would. Only the replica's own view of the file system has that disk.
    const cramped = cluster.replicas[SMALL_DISK.replica];
    const ballast = `/proc/${cramped.program.child.pid}/root${cramped.folder}/spill/ballast`;
    const free = async () => (await cramped.metrics()).perigee_spill_disk_free_bytes;
    const freeBefore = await free();
    expect(freeBefore).toBeLessThanOrEqual(SMALL_DISK.mebibytes * MIB);
    writeFileSync(ballast, Buffer.alloc(freeBefore - 8 * MIB));
    await expectRefusals(cramped.index, SPILLS_TOO_MUCH, /No space left on device/).finally(() =>
      rmSync(ballast),
    );

    await load.progress();
    await load.verify();
    report(
      `  DuckDB keeps ${((freeBefore - (await free())) / MIB).toFixed(1)} MiB of the disk that was full`,
    );
    // A write that shares the replica may find no room either.
    expectOnly(
      load.ledger.errors('refused', 'unknown'),
      outOfRoom(/allocate|pin block|offload|No space left/),
      CONFLICT,
    );
    for (const { index } of byForm([cramped], cluster.replicas)) {
      const { rows, drop } = await connectHome('resp', cluster.routes[index], TOKEN);
      onTestFinished(drop);
      await rows(fill(8));
      await until('it spills again', async () => (await rows(GROWS))[0][0], 1);
    }
  });
}
