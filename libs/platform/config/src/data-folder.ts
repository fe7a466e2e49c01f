import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import envPaths from 'env-paths';
import type { DataLocations } from './data-locations.js';
import { key, listOf, parseValue } from './kinds.js';
import { describeSystemError, readTextFile, systemErrorCode } from './text-files.js';
import { UsageError } from './usage-error.js';

/** How the CLI finds the server that runs on this machine. */
export interface LocalServer {
  readonly pid: number;
  readonly url: string;
  /** With TLS, the server's own certificate. The CLI trusts it whatever name it is for. */
  readonly certificate?: string;
}

/** What the last server in this folder was started with, for the next one and for `perigee backup`. */
export interface LastStart extends DataLocations {
  /** Undefined after a restore, which writes this record to note where it put the data. */
  readonly replicaId?: string;
}

const OWNER_ONLY_FILE = 0o600;
const OWNER_ONLY_FOLDER = 0o700;

export function defaultDataDir(): string {
  return envPaths('perigee', { suffix: '' }).data;
}

/** The folder's device and inode: the same under every path to it, and different for a copy. */
export function identityOf(path: string): string {
  const { dev, ino } = fs.statSync(path, { bigint: true });
  return `${dev}:${ino}`;
}

/** The files in `--data-dir`. docs/operating.md describes them. */
export class DataFolder {
  readonly tokenFile: string;
  readonly historyFile: string;
  readonly spillRoot: string;
  readonly postgresPath: string;
  /** DuckDB names a database after its file, and stored grants, policies and SQL call this one `memory`. */
  readonly databaseFile: string;
  readonly filesPath: string;
  readonly auditBacklogFile: string;
  readonly loginFile: string;
  readonly activityFile: string;
  readonly quarantineFile: string;
  readonly reserveFile: string;
  private readonly lastStartFile: string;
  private readonly keysFile: string;
  private readonly serverFile: string;

  constructor(readonly path: string) {
    this.tokenFile = join(path, 'operator-token');
    this.historyFile = join(path, 'shell-history');
    this.serverFile = join(path, 'server.json');
    this.spillRoot = join(path, 'spill');
    this.postgresPath = join(path, 'postgres');
    this.databaseFile = join(path, 'database', 'memory.duckdb');
    this.filesPath = join(path, 'files');
    this.auditBacklogFile = join(path, 'audit-backlog.json');
    this.loginFile = join(path, 'login.json');
    this.activityFile = join(path, 'running-statements');
    this.quarantineFile = join(path, 'quarantine.json');
    this.reserveFile = join(path, 'disk-reserve');
    this.lastStartFile = join(path, 'last-start.json');
    this.keysFile = join(path, 'encryption-keys');
  }

  create(): void {
    this.writing(() => fs.mkdirSync(this.path, { recursive: true, mode: OWNER_ONLY_FOLDER }));
  }

  /** The folder is private, because DuckDB's files are world-readable and the operator's data folder may be too. */
  createDatabaseFolder(): void {
    this.writing(() =>
      fs.mkdirSync(dirname(this.databaseFile), { recursive: true, mode: OWNER_ONLY_FOLDER }),
    );
  }

  readOperatorToken(): string | undefined {
    if (!fs.existsSync(this.tokenFile)) return undefined;
    return readTextFile(this.tokenFile, 'The operator token').trim() || undefined;
  }

  /** The token outlives a restart, so that scripts holding it keep working. */
  ensureOperatorToken(): string {
    const kept = this.readOperatorToken();
    if (kept === undefined) {
      const token = `pgo_${randomBytes(32).toString('base64url')}`;
      this.replaceFile(this.tokenFile, `${token}\n`);
      return token;
    }
    this.writing(() => fs.chmodSync(this.tokenFile, OWNER_ONLY_FILE));
    return kept;
  }

  /** The encryption keys that a server made for itself, newest first. */
  readKeys(): readonly Buffer[] {
    if (!fs.existsSync(this.keysFile)) return [];
    return parseValue(
      listOf(key),
      readTextFile(this.keysFile, 'The encryption keys'),
      `Each line of ${this.keysFile}`,
      true,
    );
  }

  writeKeys(keys: readonly Buffer[]): void {
    const lines = new Set(keys.map((one) => `${one.toString('base64')}\n`));
    this.replaceFile(this.keysFile, [...lines].join(''));
  }

  /** Makes this server's own folder for spilled data, and removes those of servers that were killed. The caller holds the lock. */
  createSpillFolder(): string {
    return this.writing(() => {
      fs.mkdirSync(this.spillRoot, { recursive: true, mode: OWNER_ONLY_FOLDER });
      for (const name of fs.readdirSync(this.spillRoot)) {
        // Do not check the pid in the name: in a container, another process may have it by now.
        if (/^\d+-\w{6}$/.test(name)) fs.rmSync(join(this.spillRoot, name), { recursive: true, force: true });
      }
      return fs.mkdtempSync(join(this.spillRoot, `${process.pid}-`));
    });
  }

  readLastStart(): LastStart | undefined {
    if (!fs.existsSync(this.lastStartFile)) return undefined;
    return JSON.parse(readTextFile(this.lastStartFile, 'The record of the last start')) as LastStart;
  }

  writeLastStart(start: LastStart): void {
    this.replaceFile(this.lastStartFile, `${JSON.stringify(start)}\n`);
  }

  announce(server: LocalServer): void {
    this.replaceFile(this.serverFile, `${JSON.stringify({ ...server, folder: identityOf(this.path) })}\n`);
  }

  withdraw(server: LocalServer): void {
    if (this.findServer()?.url === server.url) fs.rmSync(this.serverFile, { force: true });
  }

  findServer(): LocalServer | undefined {
    try {
      const { pid, url, certificate, folder } = JSON.parse(
        fs.readFileSync(this.serverFile, 'utf8'),
      ) as Partial<LocalServer & { folder: string }>;
      // A copied data folder has the original's server file, but its commands must not reach the original's server.
      if (folder !== identityOf(this.path)) return undefined;
      return typeof pid === 'number' && typeof url === 'string' && isRunning(pid)
        ? { pid, url, certificate }
        : undefined;
    } catch {
      // Missing or damaged: either way it names no server.
      return undefined;
    }
  }

  /** Writes the file atomically, readable only by its owner. */
  replaceFile(path: string, text: string): void {
    const draft = `${path}.${process.pid}`;
    this.writing(() => {
      fs.writeFileSync(draft, text, { mode: OWNER_ONLY_FILE, flush: true });
      fs.renameSync(draft, path);
    });
  }

  private writing<T>(write: () => T): T {
    try {
      return write();
    } catch (error) {
      const reason = describeSystemError(error);
      throw new UsageError(`Cannot write to the data folder ${this.path}: ${reason}. Set --data-dir.`, {
        cause: error,
      });
    }
  }
}

function isRunning(pid: number): boolean {
  try {
    // Signal 0 only asks whether the process exists.
    return process.kill(pid, 0);
  } catch (error) {
    return systemErrorCode(error) === 'EPERM';
  }
}
