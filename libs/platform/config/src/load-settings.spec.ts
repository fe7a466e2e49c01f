import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { newFile, newFolder, ROOT } from '../../../../test/support/folders.js';
import { envExample, loadSettings, readVariableSources, referencePage, serveHelp } from './index.js';
import { flagName, SETTINGS_BY_KEY } from './settings-table.js';

const load = (args: string[], env = {}, envFile: string | Buffer = '') =>
  loadSettings(args, readVariableSources(env, newFile('.env', envFile)));
const settings = (...input: Parameters<typeof load>) => load(...input).settings;

describe('flags', () => {
  it('has the public defaults', () => {
    expect(settings([])).toMatchObject({
      host: '127.0.0.1',
      httpPort: 8012,
      respPort: 7688,
      noAuth: false,
      database: expect.stringMatching(/perigee.database.memory\.duckdb$/),
    });
  });

  it.each([
    ['--http-port', '9'],
    ['--http-port=9'],
    ['--http_port', '9'],
    ['--port', '9'],
    ['-l', '9'],
    ['-l9'],
    ['-l=9'],
  ])('reads %s', (...args) => expect(settings(args).httpPort).toBe(9));

  it('reads sizes, times, lists and a home folder', () => {
    const args =
      '--memory-limit 4Gi --max-request-size 1.5MB --query-timeout 90 --idle-timeout 2h --data-dir=~/p';
    expect(
      settings([...args.split(' '), '--extensions', 'httpfs, h3@community', '--extensions=tpch']),
    ).toMatchObject({
      memoryLimit: 4 * 2 ** 30,
      maxRequestSize: 1_500_000,
      queryTimeout: 90_000,
      idleTimeout: 7_200_000,
      dataDir: join(homedir(), 'p'),
      extensions: ['httpfs', 'h3@community', 'tpch'],
    });
  });

  it('takes SQL that opens with a comment for a value, and adds up repeats', () => {
    expect(settings(['--init-sql', '-- one\nSELECT 1 -- end', '--init-sql', 'SELECT 2']).initSql).toBe(
      '-- one\nSELECT 1 -- end\n;SELECT 2',
    );
  });

  it("accepts Luna's command line", () => {
    const { settings: luna, warnings } = load(
      '--api-host-port 0.0.0.0:7 --passwd pw --db-home-dir /x --node-id a:1'.split(' '),
    );
    expect(luna).toMatchObject({
      host: '127.0.0.1',
      respHost: '0.0.0.0',
      respPort: 7,
      authToken: 'pw',
      dbHomeDir: '/x',
    });
    expect(warnings).toEqual(['--node-id has no effect in Perigee.']);
    expect(settings(['--passwd', '?']).authToken).toBeUndefined();
  });

  it("accepts duckdb-proxy's command line", () => {
    const args =
      'db.duckdb -a ::1 --readonly --external_access --pool_size 50 --max_limit 3 --cors_origin https://a.test/';
    expect(settings(args.split(' '), { PERIGEE_NO_EXTERNAL_ACCESS: '1' })).toMatchObject({
      database: 'db.duckdb',
      host: '::1',
      readonly: true,
      noExternalAccess: false,
      maxConcurrentQueries: 50,
      maxLimit: 3,
      corsOrigin: ['https://a.test'],
    });
  });

  it.each([
    ['--htp-port 1', 'Unknown flag --htp-port. Did you mean --http-port?'],
    ['--memory 1GB', 'Unknown flag --memory. Did you mean --memory-limit?'],
    ['-readonly', 'Unknown flag -readonly. Did you mean --readonly?'],
    ['--zzzzzzzz', 'Unknown flag --zzzzzzzz. See --help.'],
    ['--http-port', '--http-port needs a value.'],
    ['--database --readonly', '--database needs a value.'],
    [
      '--http-port 70000',
      '--http-port must be a whole number from 0 to 65535, not "70000". The nearest is 65535.',
    ],
    ['--port 80a', '--port must be a whole number'],
    ['--log-level warning', 'Did you mean warn?'],
    ['--memory-limit 4', '--memory-limit must be a size from 16MB'],
    ['--query-timeout 30d', '--query-timeout must be a time from 0 to 24d'],
    ['--host 127.0.0.1:80', 'without a port'],
    ['--api-host-port 7688', '--api-host-port must be a host and a port'],
    ["--extensions a';DROP", '--extensions must be extension names'],
    ['--readonly false', 'as in --readonly=false'],
    ['--readonly --database :memory:', '--readonly needs a file'],
    ['a.db b.db', 'Too many arguments'],
    ['--no-auth --auth-token x', 'contradict'],
    ['--no-auth --host 0.0.0.0', 'add --expose-without-auth'],
    ['--no-auth --api-host-port :1', 'add --expose-without-auth'],
  ])('refuses %s', (args, message) => expect(() => load(args.split(' '))).toThrow(message));

  it('allows --no-auth off loopback only with the second flag', () => {
    expect(settings(['--no-auth', '--host=0.0.0.0', '--expose-without-auth']).noAuth).toBe(true);
  });

  it('does not print a wrong secret', () => {
    expect(() => load(['--passwd', 'two words'])).toThrow(
      /^--passwd must be up to 1024 characters without spaces\.$/,
    );
  });
});

describe('variables', () => {
  it('ranks a flag above a variable, and that above .env', () => {
    const env = { PERIGEE_THREADS: '2', PERIGEE_HTTP_PORT: '2', PERIGEE_RESP_PORT: '' };
    const file = 'PERIGEE_THREADS=3\nPERIGEE_HTTP_PORT=3\nPERIGEE_RESP_PORT=3';
    expect(settings(['--threads=1'], env, file)).toMatchObject({ threads: 1, httpPort: 2, respPort: 3 });
  });

  it('says where a wrong value came from', () => {
    expect(() => load([], {}, 'PERIGEE_THREADS=many')).toThrow('PERIGEE_THREADS in .env must be');
  });

  it('reads a secret from a file', () => {
    const env = { PERIGEE_AUTH_TOKEN_FILE: newFile('token', '\ufeffs3cret\r\n') };
    expect(settings([], env).authToken).toBe('s3cret');
    expect(() => load([], { ...env, PERIGEE_AUTH_TOKEN: 'x' })).toThrow('not both');
    expect(() => load([], { PERIGEE_AUTH_TOKEN_FILE: newFile('token', '') })).toThrow('is empty');
    expect(() => load([], { PERIGEE_ENCRYPTION_KEY_FILE: newFile('key', '') })).toThrow('is empty');
    const login = { MPZSQL_USERNAME: 'me', PERIGEE_PASSWORD_FILE: newFile('password', ' with spaces \r\n') };
    expect(settings([], login).password).toBe(' with spaces ');
    expect(() => load([], { PERIGEE_AUTH_TOKEN_FILE: newFolder() })).toThrow('cannot be read');
  });

  it('warns of an unknown variable, but not of those that Kubernetes sets', () => {
    const service = 'tcp://10.0.0.1:80';
    const env = {
      PERIGEE_THREAD: '1',
      PERIGEE_PORT: service,
      PERIGEE_HTTP_PORT: service,
      PERIGEE_SERVICE_HOST: '10.0.0.1',
      PERIGEE_PORT_80_TCP_PROTO: 'tcp',
    };
    expect(load([], env)).toMatchObject({
      settings: { httpPort: 8012 },
      warnings: ['Unknown variable PERIGEE_THREAD is ignored. Did you mean PERIGEE_THREADS?'],
    });
  });

  const text = '# é\nexport PERIGEE_THREADS=3 # three\nPERIGEE_AUTH_TOKEN="é#1"\n';
  it.each([
    ['a byte order mark', `\ufeff${text}`],
    ['Windows line ends', text.replaceAll('\n', '\r\n')],
    ['lines of spaces', `  \n\t\n  # A comment\n \n${text}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('reads a .env with %s', (_, file) =>
    expect(settings([], {}, file)).toMatchObject({ threads: 3, authToken: 'é#1' }),
  );

  it.each([
    ['PERIGEE_AUTH_TOKEN=abc#def', 'line 1: put the value of PERIGEE_AUTH_TOKEN in quotes'],
    ['\nPERIGEE_THREADS: 3', 'line 2: write it as PERIGEE_THREADS=value'],
    ['PERIGEE_AUTH_TOKEN="abc', 'lacks its closing quote'],
    ['PERIGEE_AUTH_TOKEN="abc\nOTHER="b"', 'goes on after its closing quote'],
    [`PERIGEE_INIT_SQL='SELECT 'a''`, 'goes on after its closing quote'],
    [Buffer.from('PERIGEE_AUTH_TOKEN=\xe9', 'latin1'), 'is not UTF-8'],
  ])('refuses the .env %j, which would be misread', (file, message) =>
    expect(() => load([], {}, file)).toThrow(message),
  );
});

it("takes mpzsql's flags and variables, below our own", () => {
  const variables = { MPZSQL_PORT: '8080', MPZSQL_INIT_SQL: 'SELECT 1', PERIGEE_INIT_SQL: 'SELECT 2' };
  const flags = [
    '--backend',
    'duckdb',
    '--hostname',
    'localhost',
    '--read-only',
    '--database',
    'a.db',
    '--secret-key',
    'hunter2',
    '--port',
    '81',
  ];
  expect(load(flags, variables)).toMatchObject({
    settings: { flightPort: 8080, httpPort: 81, host: 'localhost', readonly: true, initSql: 'SELECT 2' },
    warnings: ['--secret-key has no effect in Perigee.'],
  });
  expect(() => load(['--backend=sqlite'])).toThrow('TYPE sqlite');
});

describe('what the table yields', () => {
  it('lists every flag in --help', () => {
    expect(
      [...SETTINGS_BY_KEY.keys()].filter((key) => !serveHelp().includes(`  --${flagName(key)} `)),
    ).toEqual([]);
  });

  it('matches the committed files (run `npm run docs`)', () => {
    expect(readFileSync(join(ROOT, '.env.example'), 'utf8')).toBe(envExample());
    expect(readFileSync(join(ROOT, 'docs/settings.md'), 'utf8')).toBe(referencePage());
  });

  it('gives the defaults when every line of .env.example is uncommented', () => {
    expect(load([], {}, envExample().replaceAll('# PERIGEE_', 'PERIGEE_'))).toEqual(load([]));
  });
});
