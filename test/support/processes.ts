import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, TestRunner, vi } from 'vitest';
import { newDatabase } from './databases.js';
import { newFolder, ROOT } from './folders.js';
import { isolatedFlags, ServerClients } from './server.js';

export const CLI = join(ROOT, 'dist/apps/cli/src/main.cjs');

export interface RunOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
  /** Takes the function that ends a program which several tests share. */
  onEnd?: (end: () => Promise<void>) => void;
}

/** The environment of a user who has set nothing of ours. */
const PLAIN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(PERIGEE_|UV_THREADPOOL_SIZE|npm_(?!config_))/.test(name),
  ),
);

/** Starts a program that ends with the test at the latest, along with what it started. */
export function launch(
  command: string,
  args: string[],
  { cwd = newFolder(), env, input, onEnd = onTestFinished }: RunOptions = {},
) {
  // Among concurrent tests, onTestFinished would tie the program to whichever started last.
  if (TestRunner.getCurrentTest()?.concurrent) throw new Error('A concurrent test cannot launch a program.');
  const child = spawn(command, args, { cwd, env: { ...PLAIN_ENV, ...env }, detached: true });
  const [out, err] = [[], []];
  child.stdout.on('data', (part) => out.push(part));
  child.stderr.on('data', (part) => err.push(part));
  child.stdin.on('error', () => undefined).end(input);
  const output = () => {
    const bytes = Buffer.concat(out);
    return { bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() };
  };
  let hasEnded = false;
  const ended = once(child, 'close').then(([code]) => {
    hasEnded = true;
    return { code, ...output() };
  });
  onEnd(async () => {
    if (!hasEnded) process.kill(-child.pid!, 'SIGKILL');
    await ended;
  });

  const untilPrinted = async (pattern: RegExp, timeout = 30_000) => {
    const find = () => pattern.exec(output().stdout + output().stderr);
    await vi.waitUntil(() => hasEnded || find(), { timeout });
    if (!find()) throw new Error(`It ended without printing ${pattern}:\n${output().stderr}`);
    return find();
  };
  return { child, output, ended, untilPrinted };
}

export const run = (command: string, args: string[], options?: RunOptions) =>
  launch(command, args, options).ended;

export const perigee = (args: string[], options?: RunOptions) =>
  run(process.execPath, [CLI, ...args], options);

/** Waits for the banner of a server that `launch` started. */
export async function onceReady(server: ReturnType<typeof launch>, timeout?: number, givenToken?: string) {
  const [, url, respAddress, flightUrl, tokenFile] = await server.untilPrinted(
    /HTTP +(\S+).*\n +RESP +(\S+).*\n +Flight +(\S+)[^]*Token +(?:in (.*))?[^]*Try:.*\n/,
    timeout,
  );
  const token = givenToken ?? (tokenFile && readFileSync(tokenFile, 'utf8').trim());
  return Object.assign(new ServerClients(url, respAddress, token), server, { flightUrl });
}

/** The built server, in a process of its own. With a `--data-dir`, it runs its own Postgres there. */
export async function spawnServer(flags: string[] = [], options?: RunOptions) {
  const database = flags.some((flag) => flag.startsWith('--data-dir'))
    ? []
    : [`--metadata-url=${await newDatabase()}`];
  return onceReady(
    launch(process.execPath, [CLI, 'serve', ...isolatedFlags(), ...database, ...flags], options),
  );
}

/** A server of `spawnServer` on the built-in Postgres, which is how it runs with no flags. */
export async function spawnLoneServer(flags: string[] = [], dataDir = newFolder(), options?: RunOptions) {
  const server = await spawnServer([`--data-dir=${dataDir}`, ...flags], options);
  return Object.assign(server, supervised(server, dataDir));
}

/** What a test needs to follow a server through its restarts. */
export function supervised(server: Awaited<ReturnType<typeof onceReady>>, dataDir: string) {
  const logs = () =>
    server
      .output()
      .stderr.split('\n')
      .flatMap((line) => (line.startsWith('{') && line.endsWith('}') ? JSON.parse(line) : []));
  const restarts = () => logs().filter(({ msg }) => msg === 'Ready').length - 1;
  return {
    dataDir,
    logs,
    restarts,
    untilRestarts: (count: number) => vi.waitUntil(() => restarts() >= count, 90_000),
    /** Of the process that serves, and not of its parent. */
    serverPid: (): number => JSON.parse(readFileSync(join(dataDir, 'server.json'), 'utf8')).pid,
    async stop() {
      server.child.kill('SIGTERM');
      return (await server.ended).code;
    },
  };
}
