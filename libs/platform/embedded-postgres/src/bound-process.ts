import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { messageOf } from '#platform/common';

/**
 * Runs a program until our end of its standard input closes, which happens even if we get SIGKILL. The script then
 * sends SIGINT, later SIGQUIT and at last SIGKILL, checking once a second, and removes the scratch folder, its first
 * argument.
 */
const SCRIPT = `
  scratch=$1; shift
  exec 3<&0
  "$@" 3<&- & program=$!
  {
    read -r _ <&3
    true >"$scratch/closing"
    kill -CONT $program
    for signal in INT 0 0 0 0 0 0 0 0 0 QUIT 0 0 0 0 0 0 KILL; do kill -$signal $program && sleep 1; done
  } >/dev/null 2>&1 & reader=$!
  wait $program; status=$?
  kill $reader 2>/dev/null
  [ -e "$scratch/closing" ] && rm -rf "$scratch"
  exit $status`;

const OUTPUT_KEPT_LENGTH = 2000;

export interface BoundProcess {
  /** Resolves to the end of its standard error if it failed, and to undefined if it exited cleanly. */
  readonly ended: Promise<string | undefined>;
  stop(): void;
}

/** Starts a program that cannot outlive this process. */
export function spawnBoundToParent(
  command: readonly string[],
  scratch: string,
  options: Pick<SpawnOptions, 'cwd' | 'uid' | 'gid'>,
): BoundProcess {
  const child = spawn('/bin/sh', ['-c', SCRIPT, 'sh', scratch, ...command], {
    ...options,
    env: { PATH: '/usr/bin:/bin', LC_ALL: 'C' },
    stdio: ['pipe', 'ignore', 'pipe'],
    // Its own process group, so that Ctrl-C does not stop Postgres before the last audit rows are written.
    detached: true,
  });
  let output = '';
  child.stdin.on('error', () => undefined);
  child.stderr.on('data', (part: Buffer) => (output = (output + part.toString()).slice(-OUTPUT_KEPT_LENGTH)));
  // The pipe closes a moment after the exit, unless a process of a Postgres that was killed still holds it.
  const closed = once(child, 'close').catch(() => undefined);
  const ended = once(child, 'exit').then(async ([code]) => {
    await Promise.race([closed, once(AbortSignal.timeout(1000), 'abort')]);
    child.stderr.destroy();
    return code === 0 ? undefined : output.trim();
  }, messageOf);
  return { ended, stop: () => void child.stdin.end() };
}
