import { join } from 'node:path';
import { describe, expect, inject, it } from 'vitest';
import { VEGA } from '../support/folders.js';
import { run, spawnServer } from '../support/processes.js';
import { FAILS_LATE } from '../support/queries.js';
import { startTestServer } from '../support/server.js';
import { GO_BIN } from '../tools/install.js';

// lunactl exits 0 whatever the reply, so these tests read what it prints.
async function startWithClient(...flags: string[]) {
  const all = ['--api-host-port=127.0.0.1:0', ...flags];
  // A server in this process would have a token of its own.
  const { respAddress } = await (flags.includes('--no-auth') ? startTestServer(...all) : spawnServer(all));
  return (...args: string[]) => run(join(GO_BIN, inject('lunaClient')), ['-addr', respAddress, ...args]);
}

describe("Luna's protocol from Go", () => {
  it('loads a file and queries it, without a password', async () => {
    const luna = await startWithClient('--no-auth');
    expect(
      (await luna('-x', '-p', `CREATE TABLE airports AS FROM '${join(VEGA, 'airports.csv')}'`)).stdout,
    ).toContain('["OK"]');
    expect((await luna()).stdout).toContain('["airports"]');
    expect((await luna('-p', "SELECT name FROM airports WHERE iata = 'SEA'")).stdout).toContain(
      '["Seattle-Tacoma Intl"]',
    );
    expect((await luna('-p', 'FROM airports WHERE false')).stdout).toContain('["EMPTY"]');
    expect((await luna('-p', 'FROM missing')).stdout).toContain('Catalog Error');
    expect((await luna('-prefix', '!')).stdout).toContain('Unknown command [!]');
  });

  it('logs in with a password, and is denied without it', async () => {
    const luna = await startWithClient('--passwd=open-sesame');
    expect((await luna('-pass', 'open-sesame', '-p', 'SELECT 6 * 7')).stdout).toMatch(/\["OK"][^]*\[42]/);
    for (const login of [[], ['-pass', 'wrong']]) {
      const { stdout } = await luna(...login, '-p', 'SELECT 6 * 7');
      expect([stdout.includes('["DENIED"]'), stdout.includes('[42]')]).toEqual([true, false]);
    }
  });

  it('reads every type, and a result of many batches', async () => {
    const luna = await startWithClient('--no-auth');
    expect((await luna('-p', 'FROM test_all_types()')).stdout).toMatch(/rows: 3[^]*list_of_fixed_int_array/);
    expect((await luna('-p', 'FROM range(500_000)')).stdout).toContain(' 499999]');
  });

  it('reports a result that fails late', async () => {
    const luna = await startWithClient('--no-auth');
    expect((await luna('-p', FAILS_LATE)).stderr).toContain('unexpected EOF');
  });
});
