import { readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { expect, it } from 'vitest';
import { readOptions } from '#data/readers';
import { newFile, newFolder } from '../../support/folders.js';
import { perigee } from '../../support/processes.js';

const SALES =
  'Sales\n\nzip;amount;day\n01234;1.234,5;31.01.2024\n99999;-0,25;03.02.2024\n10115;7;04.02.2024\n';

it('prints the table, says what it guessed on standard error, and leaves nothing behind', async () => {
  const [file, home] = [newFile('Sales.CSV', SALES), newFolder()];
  const env = { HOME: home, XDG_DATA_HOME: home, TMPDIR: home };
  const { code, stdout, stderr } = await perigee(['preview', basename(file), '-n', '2'], {
    cwd: dirname(file),
    env,
  });
  expect(stdout.split('\n')).toEqual([
    '┌─────────┬────────┬────────────┐',
    '│ zip     │ amount │ day        │',
    '│ varchar │ double │ date       │',
    '├─────────┼────────┼────────────┤',
    '│ 01234   │ 1234.5 │ 2024-01-31 │',
    '│ 99999   │  -0.25 │ 2024-02-03 │',
    '└─────────┴────────┴────────────┘',
    '3 rows, the first 2 shown',
    '',
  ]);
  expect(stderr).toMatch(/semicolons[^]*"Sales" is left out[^]*leading zeros[^]*day first/);
  expect([code, readdirSync(home)]).toEqual([0, []]);
});

it('fails on what is ambiguous, with the flag that settles it', async () => {
  const files = [newFile('a.csv', 'a=b,day\n1,01/02/2024\n'), newFile('b.csv', 'DAY\n03/04/2024\n')];
  const flags = ['--date-order', 'dmy', '--types', 'a=b=decimal(4,1)', '--format', 'csv'];
  const [refused, settled] = await Promise.all([
    perigee(['preview', ...files]),
    perigee(['preview', ...files, ...flags]),
  ]);
  expect(refused).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/"01\/02\/2024".*--date-order/),
  });
  expect(settled.stdout.split(/\r?\n/)).toEqual(['a=b,day', '1.0,2024-02-01', ',2024-04-03', '']);
});

it('names a flag whose value is wrong', async () => {
  expect(await perigee(['preview', 'a.csv', '--encoding', 'latin-99'])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^--encoding: must be an encoding/),
  });
});

it('says how to preview a folder', async () => {
  expect(await perigee(['preview', newFolder()])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/is a folder. Name its files/),
  });
});

it("has a flag for each of a source's options", async () => {
  const { stdout } = await perigee(['preview', '--help']);
  const flags = Object.keys(readOptions.shape).map(
    (name) => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
  );
  expect(stdout.split(/\s+/)).toEqual(expect.arrayContaining(flags));
});
