// A crash leaves no time to say what was running, so each statement is written down before it starts. The kernel
// keeps what a process has written, so nothing is flushed. The file is an array of slots, each holding one line of
// JSON or an empty line. The first slot is for the failure, and the others are for statements.
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import type { Failure, Incident, StatementRecord } from './incident.js';

const SLOT_BYTES = 16 * 1024;

/** Written at the start, so that a disk that fills later still has room for them. */
const SLOTS_RESERVED = 64;

const FAILURE_SLOT = 0;
const NEWLINE = 0x0a;

/** The statements that this process has in DuckDB. The file exists from a server's start to its orderly stop. */
export class ActivityFile {
  private readonly freeSlots: number[] = [];
  private slotCount: number = 1;
  /** Undefined once nothing more may change. */
  private descriptor: number | undefined;

  /** Replaces the file of an earlier process. A write that fails goes to `onError`, and holds no statement up. */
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

  /** For an orderly stop. A frozen file stays. */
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

/** What a server that has ended left in its file. Undefined if it stopped in order. */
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

/** For the parent process, which alone sees how a server died. */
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
