import { expect, it } from 'vitest';
import { breakableLink, inPostgres, newDatabase } from '../../../../test/support/databases.js';
import { describeJobs, type JobStore, startJobs } from '../../../../test/support/job-suite.js';

let shared: Promise<string> | undefined;

describeJobs('Postgres', async () => {
  const metadataUrl = await (shared ??= newDatabase());
  const store: JobStore = {
    metadataUrl,
    async breakable() {
      const bull = await breakableLink(metadataUrl);
      return { store: { ...store, metadataUrl: bull.url }, set: (state) => bull.set(state) };
    },
    async wipe() {
      const tables = ['job', 'dedup', 'dedup_next', 'meta', 'leases'];
      await inPostgres(metadataUrl, tables.map((table) => `DELETE FROM perigee_jobs.${table};`).join(''));
    },
    async count(text) {
      const rows = ['job', 'dedup', 'dedup_next', 'meta', 'leases', 'job_log', 'metrics'].map(
        (table) => `SELECT queue FROM perigee_jobs.${table}`,
      );
      const sql = `${rows.join(' UNION ALL ')} UNION ALL SELECT DISTINCT queue FROM perigee_jobs.event`;
      return (await inPostgres(metadataUrl, sql)).filter(({ queue }) => queue.includes(text)).length;
    },
  };
  return store;
});

it('needs no right to create a schema that is there, and takes a URL with options of its own', async () => {
  const url = await newDatabase();
  const role = `limited_${Date.now()}`;
  await inPostgres(url, `CREATE ROLE ${role} LOGIN; CREATE SCHEMA perigee_jobs AUTHORIZATION ${role}`);
  const metadataUrl = `${url}&user=${role}&options=${encodeURIComponent('-c work_mem=8MB')}`;
  const queue = (await startJobs({ metadataUrl })).open();
  await queue.add('a', 'done');
  await queue.sees('done');
  expect(
    await inPostgres(url, `SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname = 'perigee_jobs'`),
  ).toEqual([{ tableowner: role }]);
});
