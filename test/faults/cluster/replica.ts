import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Ports } from '../../interop/deploy/nginx.js';
import { cloudlessEnv } from '../../interop/storage/emulators.js';
import { newFolder } from '../../support/folders.js';
import { CLI } from '../../support/processes.js';
import { isolatedFlags, ServerClients, TOKEN } from '../../support/server.js';
import { Program } from './program.js';

/** Runs a command with a file system of that size at `folder`, which no other process sees. */
const withSmallDisk = (folder: string, size: string) => [
  ...'unshare --map-root-user --mount sh -c'.split(' '),
  `mount -t tmpfs -o size=${size} tmpfs "$0" && exec "$@"`,
  folder,
];

interface Setup {
  flags: string[];
  env?: NodeJS.ProcessEnv;
  spillDiskSize?: string;
}

/** The built server, which keeps its ports and its data folder over restarts. `FROM me` gives its index. */
export class Replica {
  readonly folder = newFolder();
  /** Not through the proxy. */
  readonly direct: ServerClients;
  program: Program | undefined;
  /** Whether it has been started, and no test has ended it since. */
  shouldRun = false;
  private earlierOutput = '';

  constructor(
    readonly index: number,
    readonly ports: Ports,
    private readonly setup: Setup,
  ) {
    this.direct = new ServerClients(`http://127.0.0.1:${ports.http}`, `127.0.0.1:${ports.resp}`, TOKEN);
  }

  async start(...moreFlags: string[]) {
    const { flags, env, spillDiskSize } = this.setup;
    const spill = join(this.folder, 'spill');
    mkdirSync(spill, { recursive: true, mode: 0o700 });
    const ownFlags = [
      ...isolatedFlags(this.folder),
      ...Object.entries(this.ports).map(([name, port]) => `--${name}-port=${port}`),
      `--auth-token=${TOKEN}`,
      `--replica-name=replica-${this.index}`,
      `--init-sql=CREATE OR REPLACE VIEW me AS SELECT ${this.index} AS index;`,
    ];
    this.earlierOutput += this.program?.output ?? '';
    this.program = new Program([process.execPath, CLI, 'serve', ...ownFlags, ...flags, ...moreFlags], {
      cwd: this.folder,
      env: { PATH: process.env.PATH, HOME: this.folder, TMPDIR: this.folder, ...cloudlessEnv(), ...env },
      within: spillDiskSize ? withSmallDisk(spill, spillDiskSize) : [],
    });
    await this.program.untilReady(/Try:/);
    this.shouldRun = true;
  }

  async end(signal: NodeJS.Signals = 'SIGKILL') {
    this.shouldRun = false;
    return this.program?.end(signal);
  }

  /** Of the process that serves, and not of its parent. */
  get serverPid(): number {
    return JSON.parse(readFileSync(join(this.folder, 'server.json'), 'utf8')).pid;
  }

  /** What it has written since the last call of `forgetOutput`, over all its lives. */
  get output() {
    return this.earlierOutput + this.program.output;
  }

  forgetOutput() {
    this.earlierOutput = this.program.output = '';
  }

  /** Each series by its name and labels. */
  async metrics(): Promise<Record<string, number>> {
    const text = await (await this.direct.fetch('/metrics')).text();
    return Object.fromEntries([...text.matchAll(/^(\w.*) (\S+)$/gm)].map(([, name, n]) => [name, Number(n)]));
  }
}
