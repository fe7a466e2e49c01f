import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Logger, messageOf } from '#platform/common';
import { newSocketFolder, UsageError } from '#platform/config';
import { findBinaries, POSTGRES_MAJOR } from './binaries.js';
import { isAnswering, markSocketFolder, readPostmaster, SOCKET_NAME, stopOrphan } from './postmaster.js';
import { type BoundProcess, spawnBoundToParent } from './bound-process.js';

/** Postgres refuses to run as root. */
const NOBODY = { uid: 65_534, gid: 65_534 };

const POLL_MS = 10;
const START_WAIT_MS = 120_000;
const RESTART_WAIT_MS = 1000;
const SOCKET_CHECK_MS = 2000;

const SETTINGS = [
  'listen_addresses=',
  'port=5432',
  'shared_buffers=32MB',
  // Each open lake transaction holds a connection.
  'max_connections=300',
  'max_wal_size=256MB',
  // Containers have little shared memory, and a killed server would leave its segments behind.
  'dynamic_shared_memory_type=mmap',
  'io_method=sync',
  // A failed statement's text and row may hold secrets.
  'log_min_messages=fatal',
  'log_min_error_statement=panic',
];

/** A real Postgres in the data folder, on a socket that only this user can reach. The caller holds the folder's lock. */
export class EmbeddedPostgres {
  private readonly scratch: string = newSocketFolder();
  private readonly socketFolder: string = join(this.scratch, 'socket');
  private readonly owner: typeof NOBODY | undefined = process.getuid?.() === 0 ? NOBODY : undefined;
  private readonly stopping: AbortController = new AbortController();
  private binaries: string = '';
  private running: BoundProcess | undefined;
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

  /** The URL of the built-in Postgres in this folder, if one is running, possibly under another process. */
  static async urlIfRunning(dataPath: string): Promise<string | undefined> {
    const found = readPostmaster(dataPath);
    return found?.isReady && (await isAnswering(found)) ? urlOf(found.socketFolder) : undefined;
  }

  get url(): string {
    return urlOf(this.socketFolder);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.running?.stop();
    await this.running?.ended;
    await this.supervision;
    fs.rmSync(this.scratch, { recursive: true, force: true });
  }

  private async prepare(): Promise<void> {
    if (this.owner && process.platform !== 'linux')
      throw new UsageError(
        'Here the built-in Postgres cannot run for root. Use another user, or give --metadata-url.',
      );
    this.prepareScratch();
    if (!fs.existsSync(this.dataPath) || fs.readdirSync(this.dataPath).length === 0) return this.initialise();

    const major = fs.readFileSync(join(this.dataPath, 'PG_VERSION'), 'utf8').trim();
    if (major !== POSTGRES_MAJOR)
      throw new Error(`it was written by Postgres ${major}, and this release has ${POSTGRES_MAJOR}.`);
    await stopOrphan(this.dataPath);
    // A folder that was copied, or a volume that Kubernetes opened to a group, has an owner or mode that Postgres refuses.
    this.restrictToOwner(this.dataPath);
  }

  private prepareScratch(): void {
    this.binaries = findBinaries(this.scratch, this.owner !== undefined);
    fs.mkdirSync(this.socketFolder, { mode: 0o700 });
    this.restrictToOwner(this.scratch);
  }

  /** Runs initdb in a temporary folder and renames that, so that an interrupted start leaves no partial database. */
  private async initialise(): Promise<void> {
    const draft = `${this.dataPath}.new`;
    fs.rmSync(draft, { recursive: true, force: true, maxRetries: 10 });
    fs.mkdirSync(draft);
    this.restrictToOwner(draft);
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
    markSocketFolder(this.socketFolder, this.dataPath);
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
      const output = await this.untilEnded(this.running!);
      if (signal.aborted) return;
      this.logger.error({ output }, 'The built-in Postgres has stopped, and is started again');
      try {
        await sleep(RESTART_WAIT_MS, undefined, { signal });
        await stopOrphan(this.dataPath);
        if (signal.aborted) return;
        fs.rmSync(this.scratch, { recursive: true, force: true });
        fs.mkdirSync(this.scratch, { mode: 0o700 });
        this.prepareScratch();
        await this.run();
      } catch (error) {
        this.logger.debug({ err: error }, 'The built-in Postgres did not start');
      }
    }
  }

  /** A cleaner of temporary files may take the socket away, and only a restart makes a new one. */
  private untilEnded(running: BoundProcess): Promise<string | undefined> {
    const check = setInterval(
      () => fs.existsSync(join(this.socketFolder, SOCKET_NAME)) || running.stop(),
      SOCKET_CHECK_MS,
    );
    return running.ended.finally(() => clearInterval(check));
  }

  private launch(program: string, folder: string, flags: readonly string[]): BoundProcess {
    // The Postgres user cannot traverse a path under root's home, but can reach its working directory through /proc.
    const path = this.owner ? '/proc/self/cwd' : folder;
    return spawnBoundToParent([join(this.binaries, program), '-D', path, ...flags], this.scratch, {
      ...this.owner,
      cwd: folder,
    });
  }

  /** Makes the folder private to the user that Postgres runs as. */
  private restrictToOwner(folder: string): void {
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
