import { expect, it } from 'vitest';
import { run } from '../support/processes.js';
import { FAILS_LATE } from '../support/queries.js';
import { startTestServer } from '../support/server.js';

it.each([
  ['--http1.1', 18],
  // Here an ordinary close would mean the end of the body, so the server resets the connection.
  ['--http1.0', 56],
])('curl %s fails for a result that fails late', async (version, exitCode) => {
  const { url, token } = await startTestServer();
  const flags = [version, '--noproxy', '*', '-H', `Authorization: Bearer ${token}`, '-H', 'Accept: text/csv'];
  const curl = (sql: string) => run('curl', [...flags, '-d', JSON.stringify({ sql }), `${url}/api/query`]);
  expect(await curl('FROM range(500_000)')).toMatchObject({ code: 0 });
  expect((await curl(FAILS_LATE)).code).toBe(exitCode);
});
