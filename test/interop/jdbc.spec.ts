import { join } from 'node:path';
import { expect, it } from 'vitest';
import { enrolledUser, PASSWORD } from '../support/accounts.js';
import { ROOT } from '../support/folders.js';
import { run } from '../support/processes.js';
import { startTestServer } from '../support/server.js';
import { JDBC_VERSIONS, jdbcJar } from '../tools/install.js';

const javaOptions = (version: string) => [
  // These programs end before the optimising compiler would pay.
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-Duser.timezone=UTC',
  '--add-opens=java.base/java.nio=ALL-UNNAMED',
  '-cp',
  jdbcJar(version),
];

const EXPECTED = `
ddl has rows: false
update count: 2
query: 1 9.50 a; 2 1.00 null
label: note
returning: 2
pivot: 9.50 1.00
types: b 12:00:00+02 5 [1,2] 2024-02-29
error: true
after rollback: 2
bound over 1: 2 1.25 null 2024-02-29 86400.0 00:01:01; 3 1.25 null 2024-02-29 86400.0 00:01:01
bound over 2: 3 1.25 null 2024-02-29 86400.0 00:01:01
bound rows: 3
untyped: text
inner: 1
outer: 1000000
timed out: true
after the time-out: 2
failing metadata calls: []
product: Perigee
keywords: true
converts: true
catalogs: memory; temp
schemas: main memory
table types: LOCAL TEMPORARY; TABLE; VIEW
tables: lines; orders
columns: id INTEGER 4 0; total DECIMAL 3 0; note VARCHAR 12 1
digits: 9 2
primary key: id 1
imported: lines o orders id
exported: lines o orders id
cross: lines o orders id
by token: 7
catalog: other
refused: true
`;

it.each(JDBC_VERSIONS)('serves programs and database browsers on the JDBC driver %s', async (version) => {
  const { flightUrl, token } = await startTestServer();
  const { code, stdout, stderr } = await run('java', [
    ...javaOptions(version),
    join(ROOT, 'test/interop/jdbc/Checks.java'),
    flightUrl,
    token,
  ]);
  expect({ stdout, failure: code && stderr }).toEqual({ stdout: EXPECTED.trimStart(), failure: 0 });
});

it.each(JDBC_VERSIONS)('logs in with a second factor on the JDBC driver %s', async (version) => {
  const server = await startTestServer();
  const { name, nextCode } = await enrolledUser(server, 'totp');
  const withCode = PASSWORD + nextCode();
  const program = [...javaOptions(version), join(ROOT, 'test/interop/jdbc/Login.java')];
  const { stdout } = await run('java', [...program, server.flightUrl, name, PASSWORD, withCode, withCode]);
  expect(stdout).toBe('refused\nin\nrefused\n');
  expect(await server.audit(`actor=${name}&outcome=failed`)).toHaveLength(2);
});
