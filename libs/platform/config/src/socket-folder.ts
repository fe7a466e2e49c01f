import { once } from 'node:events';
import { mkdtempSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { describeSystemError } from './text-files.js';
import { UsageError } from './usage-error.js';

/** A socket's whole path may take 103 bytes on macOS. */
const ROOT_BYTES_MAX = 60;

const OTHERS_MAY_ENTER = 0o001;

/**
 * Creates a private folder with a path short enough for Unix sockets. Under root, the user that Postgres runs as can
 * reach it too.
 */
export function newSocketFolder(): string {
  const usual = resolve(tmpdir());
  const isReachable =
    process.getuid?.() === 0 ? isWorldAccessible(usual) : statSync(usual, { throwIfNoEntry: false });
  const root =
    isReachable && Buffer.byteLength(usual) <= ROOT_BYTES_MAX && !usual.includes('"') ? usual : '/tmp';
  try {
    return mkdtempSync(join(root, 'perigee-'));
  } catch (error) {
    throw new UsageError(
      `Cannot make a folder in ${root}: ${describeSystemError(error)}. Set TMPDIR to a short path.`,
    );
  }
}

/** Whether any user can enter this folder, or run this file. */
export function isWorldAccessible(path: string): boolean {
  const isOpen = Boolean((statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & OTHERS_MAY_ENTER);
  return isOpen && (path === dirname(path) || isWorldAccessible(dirname(path)));
}

export async function isListening(socketPath: string): Promise<boolean> {
  const probe = connect(socketPath);
  return once(probe, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => probe.destroy());
}
