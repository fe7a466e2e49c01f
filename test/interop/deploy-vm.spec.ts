import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { loadSettings } from '#platform/config';
import { newFile, ROOT } from '../support/folders.js';
import { CLI, run } from '../support/processes.js';
import { installCloudInit, installSystemdAnalyze } from '../tools/deploy-tools.js';
import { PYTHON } from '../tools/install.js';

const unit = readFileSync(join(ROOT, 'deploy/systemd/perigee.service'), 'utf8');
const cloudConfig = readFileSync(join(ROOT, 'deploy/cloud-init.yaml'), 'utf8');

/** systemd checks that the program exists. */
const analyze = (text: string, ...words: string[]) =>
  run(installSystemdAnalyze(), [
    ...words,
    newFile('perigee.service', text.replace('/usr/local/bin/perigee', CLI)),
  ]);

it('passes systemd-analyze verify, which reports a misspelt key', async () => {
  expect(await analyze(unit, 'verify')).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('perigee'),
  });
  expect((await analyze(unit.replace('ProtectHome', 'ProtectHom'), 'verify')).stderr).toContain('ProtectHom');
});

it('has an exposure of at most 2 in 10, which it has not without its hardening', async () => {
  const words = ['security', '--offline=true', '--threshold=20'];
  expect(await analyze(unit, ...words)).toMatchObject({ code: 0 });
  expect(await analyze(unit.replaceAll(/^(Protect|Restrict).*/gm, ''), ...words)).toMatchObject({ code: 1 });
});

it("fits cloud-init's schema, which a misspelt key does not", async () => {
  const check = (text: string) =>
    run(PYTHON, ['-B', '-m', 'cloudinit.cmd.main', 'schema', '--config-file', newFile('user-data', text)], {
      env: { PYTHONPATH: installCloudInit() },
    });
  expect(await check(cloudConfig)).toMatchObject({ code: 0, stdout: expect.stringContaining('Valid') });
  expect(await check(cloudConfig.replace('permissions', 'permission'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("'permission' was unexpected"),
  });
});

it('gives settings without warnings, on loopback, with time to stop', () => {
  const file = parse(cloudConfig).write_files.find(({ path }) => unit.includes(`EnvironmentFile=-${path}\n`));
  const own = [...unit.matchAll(/^Environment=(.*)/gm)].map(([, pair]) => pair);
  const variables = parseEnv([...own, file.content].join('\n'));
  const { settings, warnings } = loadSettings([], [{ where: '', variables }]);
  expect(warnings).toEqual([]);
  expect(settings).toMatchObject({ host: '127.0.0.1', database: `${settings.dataDir}/tables.duckdb` });
  expect(Number(/^TimeoutStopSec=(\d+)/m.exec(unit)[1]) * 1000).toBeGreaterThan(
    settings.shutdownDelay + settings.shutdownGrace,
  );
});
