import { chmodSync, chownSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findBinaries } from '../../../libs/platform/embedded-postgres/src/binaries.js';
import { inPostgres } from '../../support/databases.js';
import { newFolder } from '../../support/folders.js';
import { until } from '../form.js';
import { Program, steadyPort } from './program.js';

/** Postgres refuses to run as root. */
const OWNER = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : undefined;

const SETTINGS = [
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
  'fsync=on',
  'max_connections=200',
  'shared_buffers=32MB',
  'dynamic_shared_memory_type=mmap',
  'io_method=sync',
  // Each race for a snapshot would be logged.
  'log_error_verbosity=terse',
  'log_min_error_statement=panic',
];

function isAlive(pid: number) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** One that is the tests' own to stop and to crash. */
export class Postgres {
  private readonly folder = newFolder();
  private readonly binaries = findBinaries(this.folder, OWNER !== undefined);
  private program: Program | undefined;
  private port = 0;

  async create(databases: string[]) {
    chmodSync(dirname(this.folder), 0o711);
    if (OWNER) chownSync(this.folder, OWNER.uid, OWNER.gid);
    this.port = await steadyPort();
    const flags = ['--username=perigee', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync'];
    const initdb = this.launch('initdb', flags);
    if ((await initdb.ended) !== 0) throw new Error(initdb.output);
    await this.start();
    for (const name of databases) await this.rows(`CREATE DATABASE ${name}`);
  }

  urlOf(database: string) {
    return `postgres://perigee@127.0.0.1:${this.port}/${database}`;
  }

  rows(sql: string, database = 'postgres') {
    return inPostgres(this.urlOf(database), sql);
  }

  async start() {
    this.configure('');
    if (this.program?.isRunning) return;
    const flags = [...SETTINGS, `port=${this.port}`].map((setting) => `--${setting}`);
    await this.launch('postgres', flags).untilReady(/ready to accept connections/);
  }

  get hasRecovered() {
    return this.program.output.includes('automatic recovery in progress');
  }

  /** Waits for a standby that never comes. Resolves when a commit to the lake is on disk, and has no answer. */
  async withholdAnswers() {
    this.configure("synchronous_standby_names = 'absent'");
    const held = "SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND datname = 'catalog'";
    await until('a commit waits for its answer', async () => (await this.rows(held)).length > 0, 100);
  }

  async shutDown() {
    await this.program.end('SIGINT');
  }

  /** Kills all of its processes at once. Each has a group of its own. */
  async crash() {
    const { pid } = this.program.child;
    this.program.child.kill('SIGSTOP');
    await until('Postgres stands still', () => /\) T /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')), 1);
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g).map(Number);
    for (const child of children) process.kill(child, 'SIGKILL');
    await this.program.end('SIGKILL');
    await until("Postgres's processes are gone", () => !children.some(isAlive));
  }

  async stop() {
    await this.program?.end();
  }

  private configure(settings: string) {
    writeFileSync(join(this.folder, 'data/postgresql.auto.conf'), settings);
    this.program?.child.kill('SIGHUP');
  }

  private launch(name: string, flags: string[]) {
    return (this.program = new Program([join(this.binaries, name), '-D', 'data', ...flags], {
      ...OWNER,
      cwd: this.folder,
      env: { PATH: process.env.PATH, LC_ALL: 'C' },
      lastSignal: 'SIGQUIT',
    }));
  }
}
