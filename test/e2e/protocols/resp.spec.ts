import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { ENDLESS, FAILS_LATE } from '../../support/queries.js';
import { rawHttp } from '../../support/raw-http.js';
import { frame } from '../../support/resp-client.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

describe('replies', () => {
  it('gives rows with nullable fields, and ends with the end marker', async () => {
    const client = await server.resp();
    const bytes = await client.send(frame('q:SELECT 1 AS n')).replyBytes();
    expect(bytes.subarray(0, 4).toString('hex')).toBe('ffffffff');
    expect(bytes.subarray(-8).toString('hex')).toBe('ffffffff00000000');

    const table = await client.send(frame("q:SELECT 1 AS n,\r\n'é' AS s")).reply();
    expect(table.schema.fields.map(({ nullable }) => nullable)).toEqual([true, true]);
    expect(table.get(0).toJSON()).toEqual({ n: 1, s: 'é' });
  });

  it('gives the status table two fields that are not nullable', async () => {
    const { schema } = await (await server.resp()).send(frame('x:SELECT 1')).reply();
    expect(schema.fields.map(({ name, type, nullable }) => [name, String(type), nullable])).toEqual([
      ['input', 'Utf8', false],
      ['error', 'Utf8', false],
    ]);
  });

  it.each([
    [frame('x:SELECT 1'), 'SELECT 1', /^OK$/],
    [frame('q:SELECT 1 WHERE false'), 'SELECT 1 WHERE false', /^EMPTY$/],
    [frame('q:SELEC 1'), 'SELEC 1', /^Parser Error: syntax error/],
    [frame('x:FROM missing'), 'FROM missing', /^Catalog Error: Table with name missing/],
    [frame(`x:${FAILS_LATE}`), FAILS_LATE, /late failure/],
    [frame('zz SELECT 1'), ' SELECT 1', /^Unknown prefix \[zz]$/],
    ['!10\r\nq:SELECT 1\r\n', 'SELECT 1', /^Unknown command \[!]$/],
    ['$0\r\nq:SELECT 1\r\n', '$0\r\nq:SELECT 1', /^INVALID INPUT$/],
    ['$ten\r\nq:SELECT 1\r\n', '$ten\r\nq:SELECT 1', /^INVALID INPUT$/],
    ['$99\r\nq:SELECT 1\r\n', '$99\r\nq:SELECT 1', /^INVALID INPUT$/],
    ['$5\r\nq:SELECT 1\r\n', '$5\r\nq:SELECT 1', /^INVALID INPUT$/],
    [frame(Buffer.from("q:SELECT '\xff'", 'latin1')), "SELECT '\ufffd'", /not valid UTF-8/],
  ])('answers request %# with its status, and carries on', async (request, input, error) => {
    const client = await server.resp();
    expect(await client.send(request).status()).toEqual({ input, error: expect.stringMatching(error) });
    expect(await client.query('SELECT 2 AS n')).toEqual([{ n: 2 }]);
  });

  it('streams a large result in several batches', async () => {
    const table = await (await server.resp()).send(frame('q:FROM range(1_000_000)')).reply();
    expect(table.batches.length).toBeGreaterThan(1);
    expect(
      table
        .getChildAt(0)
        .toArray()
        .reduce((sum, n) => sum + n),
    ).toBe(499_999_500_000n);
  });

  it('closes inside a message when a result fails late', async () => {
    const client = await server.resp();
    await expect(client.query(FAILS_LATE)).rejects.toThrow('Closed inside a message.');
    expect(server.logs).toContainEqual(
      expect.objectContaining({ reason: expect.stringContaining('late failure') }),
    );
  });
});

describe('framing', () => {
  it('answers pipelined requests in order, a login among them', async () => {
    const client = await server.socket();
    const requests = Array.from({ length: 200 }, (_, n) => frame(`q:SELECT ${n}::INT AS n`));
    client.send(Buffer.concat([Buffer.from(`AUTH ${TOKEN}\r\n`), ...requests]));
    expect(await client.status()).toEqual({ input: 'AUTH', error: 'OK' });
    for (const n of requests.keys()) expect(await client.rows()).toEqual([{ n }]);
  });

  it('takes a request that arrives a byte at a time', async () => {
    const client = await server.resp();
    for (const byte of frame("q:SELECT\r\n'é' AS s")) {
      client.send(Buffer.of(byte));
      await sleep(2);
    }
    expect(await client.rows()).toEqual([{ s: 'é' }]);
  });

  it('gives one reply to a request whose rest comes too late', async () => {
    const client = await server.resp();
    expect((await client.send('$11\r\nq:SELECT\r\n').status()).error).toBe('INVALID INPUT');
    expect(await client.send('1\r\n').query('SELECT 2 AS n')).toEqual([{ n: 2 }]);
  });

  it('answers a client that has finished sending, as nc does', async () => {
    const client = await server.resp();
    client.socket.end(frame('q:SELECT 7 AS n'));
    expect(await client.rows()).toEqual([{ n: 7 }]);
  });

  it('refuses a request by its stated length, before the payload comes', async () => {
    const client = await server.resp();
    expect((await client.send('$999999999999\r\n').status()).error).toContain('--max-request-size');
    await expect(client.reply()).rejects.toThrow('Closed between replies.');
  });

  it('runs nothing that a web page puts in the body of an HTTP request', async () => {
    const open = await startTestServer('--no-auth');
    const request = `POST / HTTP/1.1\r\nHost: a\r\n\r\n${frame('x:CREATE TABLE planted (a INT)').toString()}`;
    expect((await rawHttp(`http://${open.respAddress}`, request)).text).toContain('not HTTP');
    expect(await open.rows('SHOW TABLES')).toEqual([]);
  });
});

describe('logins', () => {
  it.each([`AUTH ${TOKEN}\r\n`, `AUTH anyone ${TOKEN}\r\n`])('accepts %j', async (line) => {
    expect(await (await server.socket()).send(line).status()).toEqual({ input: 'AUTH', error: 'OK' });
  });

  it.each(['AUTH wrong\r\n', 'AUTH\r\n', frame('q:SELECT 1').toString(), 'nonsense\r\n'])(
    'denies %j, and closes',
    async (first) => {
      const client = await server.socket();
      client.send(`${first}AUTH ${TOKEN}\r\n`);
      expect(await client.status()).toEqual({ input: 'AUTH', error: 'DENIED' });
      await expect(client.reply()).rejects.toThrow('Closed between replies.');
    },
  );

  it.each([
    'AUTH hunter2\r\n',
    frame('AUTH hunter2'),
    '$x\r\nAUTH hunter2\r\n',
    frame("x:CREATE SECRET (TYPE nope, SECRET 'hunter2')"),
  ])('never echoes or logs the password in request %#', async (request) => {
    const status = await (await server.resp()).send(request).status();
    expect(status.error).not.toBe('OK');
    expect(JSON.stringify([status, server.logs])).not.toContain('hunter2');
  });

  it('needs no login with --no-auth, and calls one invalid as Luna does', async () => {
    const client = await (await startTestServer('--no-auth')).socket();
    expect(await client.send('AUTH hunter2\r\n').status()).toEqual({ input: 'AUTH', error: 'INVALID INPUT' });
    expect(await client.query('SELECT 1 AS n')).toEqual([{ n: 1 }]);
  });
});

describe('one connection per socket', () => {
  it('keeps temporary tables to their socket', async () => {
    const [mine, theirs] = [await server.resp(), await server.resp()];
    expect(await mine.execute('CREATE TEMP TABLE scratch AS SELECT 1 AS n')).toBe('OK');
    expect(await mine.query('FROM scratch')).toEqual([{ n: 1 }]);
    expect(await theirs.execute('FROM scratch')).toContain('does not exist');
  });

  it('shows a transaction to others only after its commit', async () => {
    const client = await server.resp();
    for (const sql of ['CREATE TABLE ledger (n INT)', 'BEGIN TRANSACTION', 'INSERT INTO ledger VALUES (1)']) {
      expect(await client.execute(sql)).toBe('OK');
    }
    expect(await server.rows('FROM ledger')).toEqual([]);
    expect(await client.execute('COMMIT TRANSACTION')).toBe('OK');
    expect(await server.rows('FROM ledger')).toEqual([[1]]);
  });

  it('says that a commit after an error committed nothing', async () => {
    const client = await server.resp();
    await client.execute(
      "CREATE TABLE spoilt (n INT); BEGIN; INSERT INTO spoilt VALUES (1); SELECT error('x')",
    );
    expect(await client.execute('COMMIT')).toContain('Nothing was committed');
    expect(await server.rows('FROM spoilt')).toEqual([]);
  });

  it('interrupts the query and rolls back when the socket closes', async () => {
    const client = await server.resp();
    await client.execute('CREATE TABLE held AS SELECT 1 AS n; BEGIN; UPDATE held SET n = 2');
    await expect(server.rows('UPDATE held SET n = n + 10')).rejects.toThrow('Conflict');
    client.send(frame(`q:${ENDLESS}`)).socket.destroySoon();
    await once(client.socket, 'close');
    await vi.waitFor(() => server.rows('UPDATE held SET n = n + 10'), 20_000);
    expect(await server.rows('FROM held')).toEqual([[11]]);
  });
});
