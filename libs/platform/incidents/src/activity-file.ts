// A crash leaves no time to say what was running, so each statement is written down before it starts. The kernel
// keeps what a process has written, so nothing is flushed. The file is an array of slots, each holding one line of
// JSON or an empty line. The first slot is for the failure, and the others are for statements.
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import type { Failure, Incident, StatementRecord } from './incident.js';

const SLOT_BYTES = 16 * 1024;

/** These slots are allocated at start-up, so that they can still be written when the disk is full. */
const SLOTS_RESERVED = 64;

const FAILURE_SLOT = 0;
const NEWLINE = 0x0a;

/**
 * Records the statements that this process is running in DuckDB. The file exists from start-up until a clean
 * shutdown.
 */
export class ActivityFile {
  private readonly freeSlots: number[] = [];
  private slotCount: number = 1;
  /** Undefined once the file is frozen or deleted. */
  private descriptor: number | undefined;

  /** Replaces an earlier process's file. A failed write is passed to `onError`, and never fails a statement. */
  constructor(
    private readonly path: string,
    private readonly onError: (error: unknown) => void,
  ) {
    this.descriptor = openSync(path, 'w', 0o600);
    this.write(0, '\n'.repeat(SLOT_BYTES * SLOTS_RESERVED));
  }

  /** Returns the slot to give to `remove`. */
  add(statement: StatementRecord): number {
    const slot = this.freeSlots.pop() ?? this.slotCount++;
    this.replace(slot, statement);
    return slot;
  }

  replace(slot: number, statement: StatementRecord): void {
    this.write(slot, lineOf(statement));
  }

  remove(slot: number): void {
    this.write(slot, '\n');
    this.freeSlots.push(slot);
  }

  /** Records the failure, and keeps the statements as they are now. */
  freeze(failure: Failure): void {
    this.write(FAILURE_SLOT, lineOf(failure));
    this.close();
  }

  /** Call it on a clean shutdown. A frozen file is kept. */
  delete(): void {
    if (this.descriptor !== undefined) rmSync(this.path, { force: true });
    this.close();
  }

  private close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private write(slot: number, text: string): void {
    try {
      if (this.descriptor !== undefined) writeSync(this.descriptor, text, slot * SLOT_BYTES);
    } catch (error) {
      this.onError(error);
    }
  }
}

/** Reads the file that a dead server left. Undefined if it shut down cleanly. */
export function readIncident(path: string): Incident | undefined {
  if (!existsSync(path)) return undefined;
  const bytes = readFileSync(path);
  const [failure, ...statements] = Array.from({ length: Math.ceil(bytes.length / SLOT_BYTES) }, (_, slot) =>
    parseSlot(bytes.subarray(slot * SLOT_BYTES, (slot + 1) * SLOT_BYTES)),
  );
  return {
    failure: failure as Failure | undefined,
    statements: (statements as (StatementRecord | undefined)[])
      .filter((statement) => statement !== undefined)
      .toSorted((one, other) => one.startedAt - other.startedAt),
  };
}

/** Called by the supervisor, which is the only process that sees how a server died. */
export function recordFailure(path: string, failure: Failure): void {
  const descriptor = openSync(path, 'r+');
  try {
    writeSync(descriptor, lineOf(failure), FAILURE_SLOT * SLOT_BYTES);
  } finally {
    closeSync(descriptor);
  }
}

/** A record that would run into the next slot is left out. */
function lineOf(record: object): string {
  const line = `${JSON.stringify(record)}\n`;
  return Buffer.byteLength(line) <= SLOT_BYTES ? line : '\n';
}

function parseSlot(slot: Buffer): unknown {
  const length = slot.indexOf(NEWLINE);
  try {
    return length > 0 ? JSON.parse(slot.toString('utf8', 0, length)) : undefined;
  } catch {
    // After a loss of power, a slot may be half written.
    return undefined;
  }
}
