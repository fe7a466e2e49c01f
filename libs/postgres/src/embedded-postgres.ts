import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Logger, messageOf } from '#common';
import { newSocketFolder, UsageError } from '#config';
import { findBinaries, POSTGRES_MAJOR } from './binaries.js';
import { isAnswering, readPostmaster, stopOrphan } from './postmaster.js';

/** Postgres refuses to run as root. */
const NOBODY = { uid: 65_534, gid: 65_534 };

const POLL_MS = 10;
const START_WAIT_MS = 120_000;
const RESTART_WAIT_MS = 1000;
const OUTPUT_KEPT_LENGTH = 2000;

/**
 * Runs a program, and interrupts it once our end of its standard input closes, which even `kill -9` does. In that case
 * it also removes the scratch folder, which is its first argument.
 */
const WATCHDOG = `
  scratch=$1; shift
  exec 3<&0
  "$@" 3<&- & program=$!
  { read -r _ <&3; kill -INT $program; true; } >/dev/null 2>&1 & reader=$!
  wait $program; status=$?
  exec 2>/dev/null
  kill $reader
  wait $reader && rm -rf "$scratch"
  exit $status`;

const SETTINGS = [
  'listen_addresses=',
  'port=5432',
  'shared_buffers=32MB',
  'max_wal_size=256MB',
  // Containers have little shared memory, and a killed server would leave its segments behind.
  'dynamic_shared_memory_type=mmap',
  'io_method=sync',
  // A failed statement's text and row may hold secrets.
  'log_min_messages=fatal',
  'log_min_error_statement=panic',
];

interface Launched {
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves to what it last wrote if it failed, and to nothing if it ended well. */
  readonly ended: Promise<string | undefined>;
}

/** A real Postgres in the data folder, on a socket that only this user can reach. The caller holds the folder's lock. */
export class EmbeddedPostgres {
  private readonly scratch: string = newSocketFolder();
  private readonly socketFolder: string = join(this.scratch, 'socket');
  private readonly owner: typeof NOBODY | undefined = process.getuid?.() === 0 ? NOBODY : undefined;
  private readonly stopping: AbortController = new AbortController();
  private binaries: string = '';
  private running: Launched | undefined;
  private supervision: Promise<void> | undefined;

  private constructor(
    private readonly dataPath: string,
    private readonly logger: Logger,
  ) {}

  static async start(dataPath: string, logger: Logger): Promise<EmbeddedPostgres> {
    const postgres = new EmbeddedPostgres(dataPath, logger);
    try {
      await postgres.prepare();
      await postgres.run();
    } catch (error) {
      await postgres.stop();
      if (error instanceof UsageError) throw error;
      throw new UsageError(`The built-in Postgres in ${dataPath} does not start: ${messageOf(error)}`, {
        cause: error,
      });
    }
    postgres.supervision = postgres.supervise();
    return postgres;
  }

  /** Of one that another process runs. */
  static async urlIfRunning(dataPath: string): Promise<string | undefined> {
    const found = readPostmaster(dataPath);
    return found?.isReady && (await isAnswering(found)) ? urlOf(found.socketFolder) : undefined;
  }

  get url(): string {
    return urlOf(this.socketFolder);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.running?.child.stdin.end();
    await this.running?.ended;
    await this.supervision;
    fs.rmSync(this.scratch, { recursive: true, force: true });
  }

  private async prepare(): Promise<void> {
    if (this.owner && process.platform !== 'linux')
      throw new UsageError(
        'Here the built-in Postgres cannot run for root. Use another user, or give --metadata-url.',
      );
    this.binaries = findBinaries(this.scratch, this.owner !== undefined);
    fs.mkdirSync(this.socketFolder, { mode: 0o700 });
    this.handOver(this.scratch);
    if (!fs.existsSync(this.dataPath)) return this.initialise();

    const major = fs.readFileSync(join(this.dataPath, 'PG_VERSION'), 'utf8').trim();
    if (major !== POSTGRES_MAJOR)
      throw new Error(`it was written by Postgres ${major}, and this release has ${POSTGRES_MAJOR}.`);
    await stopOrphan(this.dataPath);
    // A folder that was copied, or a volume that Kubernetes opened to a group, has an owner or mode that Postgres refuses.
    this.handOver(this.dataPath);
  }

  /** Under another name first, so that a start which is cut off leaves no half of a database. */
  private async initialise(): Promise<void> {
    const draft = `${this.dataPath}.new`;
    fs.rmSync(draft, { recursive: true, force: true, maxRetries: 10 });
    fs.mkdirSync(draft);
    this.handOver(draft);
    const flags = [
      '--username=perigee',
      '--auth=trust',
      '--encoding=UTF8',
      '--locale=C',
      '--no-instructions',
    ];
    const failure = await this.launch('initdb', draft, flags).ended;
    if (failure !== undefined) throw new Error(failure);
    fs.renameSync(draft, this.dataPath);
  }

  private async run(): Promise<void> {
    const settings = [...SETTINGS, `unix_socket_directories="${this.socketFolder}"`];
    const { ended } = (this.running = this.launch(
      'postgres',
      this.dataPath,
      settings.map((one) => `--${one}`),
    ));
    let failure: string | undefined;
    void ended.then((output) => (failure = output ?? 'it stopped.'));
    for (const deadline = performance.now() + START_WAIT_MS; ; await sleep(POLL_MS)) {
      if ((await EmbeddedPostgres.urlIfRunning(this.dataPath)) === this.url) return;
      if (failure !== undefined) throw new Error(failure);
      if (performance.now() > deadline) throw new Error(`it is not ready after ${START_WAIT_MS / 1000} s.`);
    }
  }

  private async supervise(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const output = await this.running!.ended;
      if (signal.aborted) return;
      this.logger.error({ output }, 'The built-in Postgres has stopped, and is started again');
      try {
        await sleep(RESTART_WAIT_MS, undefined, { signal });
        await stopOrphan(this.dataPath);
        if (!signal.aborted) await this.run();
      } catch (error) {
        this.logger.debug({ err: error }, 'The built-in Postgres did not start');
      }
    }
  }

  private launch(program: string, folder: string, flags: readonly string[]): Launched {
    // Another user could not walk to a folder under root's home, but can name the one that it starts in.
    const path = this.owner ? '/proc/self/cwd' : folder;
    const child = spawn(
      '/bin/sh',
      ['-c', WATCHDOG, 'sh', this.scratch, join(this.binaries, program), '-D', path, ...flags],
      {
        ...this.owner,
        cwd: folder,
        env: { PATH: '/usr/bin:/bin', LC_ALL: 'C' },
        // Ctrl-C must not reach it before the last audit rows do.
        detached: true,
      },
    );
    let output = '';
    child.stdin.on('error', () => undefined);
    child.stdout.resume();
    child.stderr.on(
      'data',
      (part: Buffer) => (output = (output + part.toString()).slice(-OUTPUT_KEPT_LENGTH)),
    );
    const ended = once(child, 'close').then(([code]) => (code === 0 ? undefined : output.trim()), messageOf);
    return { child, ended };
  }

  /** Makes the folder private to the user that Postgres runs as. */
  private handOver(folder: string): void {
    const { owner } = this;
    fs.chmodSync(folder, 0o700);
    if (!owner || fs.statSync(folder).uid === owner.uid) return;
    for (const name of [...fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }), ''])
      fs.lchownSync(join(folder, name), owner.uid, owner.gid);
  }
}

function urlOf(socketFolder: string): string {
  return `postgres://perigee@localhost:5432/postgres?sslmode=disable&host=${encodeURIComponent(socketFolder)}`;
}
