// A dump is gzipped NDJSON: a header, then each table's name followed by its rows, and finally an end marker.
import { createReadStream, createWriteStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { describeSystemError, systemErrorCode, UsageError } from '#platform/config';
import type { Db } from './metadata.js';

export type RowCounts = Record<string, number>;

export interface Tables {
  readonly schema: string;
  readonly names: readonly string[];
}

const END = 'null';
const BATCH_ROWS = 1000;

/** `db` must be a snapshot. `onRows` is called with the size of each batch. */
export async function writeDump(
  db: Db,
  path: string,
  header: object,
  { schema, names }: Tables,
  onRows?: (count: number) => void,
): Promise<RowCounts> {
  const counts: RowCounts = {};
  async function* text(): AsyncGenerator<string> {
    yield `${JSON.stringify(header)}\n`;
    for (const table of names) {
      yield `${JSON.stringify(table)}\n`;
      counts[table] = 0;
      await db.query(
        `DECLARE dump CURSOR FOR SELECT to_jsonb(t.*)::text AS line FROM ${qualified(schema, table)} t`,
      );
      for (
        let rows;
        (rows = await db.query<{ line: string }[]>(`FETCH ${BATCH_ROWS} FROM dump`)).length > 0;
      ) {
        counts[table] += rows.length;
        onRows?.(rows.length);
        yield rows.map(({ line }) => `${line}\n`).join('');
      }
      await db.query('CLOSE dump');
    }
    yield `${END}\n`;
  }
  await pipeline(text(), createGzip(), createWriteStream(path, { mode: 0o600, flags: 'wx', flush: true }));
  return counts;
}

/** Reads a dump from its start: first `header`, and then `loadInto`. */
export class DumpReader {
  private readonly lines: AsyncGenerator<string, undefined>;

  constructor(private readonly path: string) {
    this.lines = linesOf(path);
  }

  /** Undefined if the first line is no JSON. */
  async header(): Promise<unknown> {
    return tryJson((await this.lines.next()).value);
  }

  async loadInto(db: Db, { schema, names }: Tables): Promise<RowCounts> {
    const counts: RowCounts = {};
    let [table, rows, isComplete]: [unknown, string[], boolean] = [undefined, [], false];
    for await (const line of this.lines) {
      const isRow = line.startsWith('{');
      if (isRow) rows.push(line);
      if (rows.length === BATCH_ROWS || (!isRow && rows.length > 0)) {
        if (typeof table !== 'string' || !names.includes(table))
          throw damagedBackup(this.path, 'it has rows of an unknown table');
        const into = qualified(schema, table);
        await db.query(`INSERT INTO ${into} SELECT * FROM jsonb_populate_recordset(NULL::${into}, $1)`, [
          `[${rows.join()}]`,
        ]);
        counts[table] = (counts[table] ?? 0) + rows.splice(0).length;
      }
      if (!isRow) table = tryJson(line);
      isComplete = line === END;
    }
    if (!isComplete) throw damagedBackup(this.path, 'it is cut short');
    return counts;
  }

  async close(): Promise<void> {
    await this.lines.return(undefined);
  }
}

export function qualified(schema: string, table: string): string {
  return `${schema}."${table.replaceAll('"', '""')}"`;
}

/** Turns an error from reading or unzipping the file into a message for the operator. */
export function unreadableBackup(path: string, error: unknown): UsageError {
  if (systemErrorCode(error)?.startsWith('Z_')) return damagedBackup(path, (error as Error).message);
  return new UsageError(`${path} cannot be read: ${describeSystemError(error)}.`);
}

function damagedBackup(path: string, reason: string): UsageError {
  return new UsageError(`${path} is not a whole backup: ${reason}. Nothing was changed.`);
}

async function* linesOf(path: string): AsyncGenerator<string, undefined> {
  const input = new PassThrough();
  const reading = pipeline(createReadStream(path), createGunzip(), input);
  reading.catch(() => undefined);
  try {
    yield* createInterface({ input });
    await reading;
  } catch (error) {
    throw unreadableBackup(path, error);
  } finally {
    input.destroy();
  }
}

function tryJson(text: string | undefined): unknown {
  try {
    return JSON.parse(text ?? '');
  } catch {
    return undefined;
  }
}
