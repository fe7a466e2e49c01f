import { afterAll, expect, it } from 'vitest';
import { perigee } from '../../support/processes.js';
import { startSharedServer, TOKEN } from '../../support/server.js';
import { folderWith, writeFiles } from '../../support/sources.js';

const server = await startSharedServer();
afterAll(server.stop);

const cwd = folderWith({ 'days.csv': 'day,zip\n01/02/2024,1234\n' });
const sources = (words: string, input?: string) =>
  perigee(['admin', 'sources', ...words.split(' '), `--url=${server.url}`], {
    cwd,
    input,
    env: { PERIGEE_TOKEN: TOKEN },
  });

it('takes a source from a failed load to a fresh table, and deletes it', async () => {
  const created = await sources('create days days.csv --settle=0 --every=2h --types=zip=VARCHAR');
  expect(created).toMatchObject({ code: 1, stdout: expect.stringContaining('--date-order') });

  const changed = await sources('change days --date-order=dmy --json');
  expect(JSON.parse(changed.stdout)).toMatchObject({
    state: 'ready',
    uri: `${cwd}/days.csv`,
    watch: { everySeconds: 7200 },
  });
  expect(await server.rows('FROM days')).toEqual([['2024-02-01', '1234']]);

  writeFiles(cwd, { 'days.csv': 'day,zip\n01/02/2024,1\n03/02/2024,2\n' });
  expect((await sources('refresh days')).stdout).toMatch(/rows +2\n[^]*columns +day DATE, zip VARCHAR/);
  expect((await sources('change days --sql=-', 'SELECT 7')).code).toBe(0);
  const [list, runs] = await Promise.all([sources('list'), sources('runs days')]);
  expect(list.stdout).toMatch(/\ndays +ready +load +1 .* SELECT 7\n/);
  expect(runs.stdout.match(/loaded|failed/g)).toEqual(['loaded', 'loaded', 'loaded', 'failed']);

  expect((await sources('delete days')).code).toBe(0);
  await expect(server.rows('FROM days')).rejects.toThrow('does not exist');
});

it.for([
  ['create t', 'Give URI or --sql'],
  ['create t a.csv --watch=false --every=1m', '--watch=false goes with none'],
  ['change t', 'Give a new URI, or a flag'],
])('refuses %s', async ([words, reason]) => {
  expect(await sources(words)).toMatchObject({ code: 2, stderr: expect.stringContaining(reason) });
});
