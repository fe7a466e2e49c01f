import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { lex, maskSql } from '#engine/sql';
import { describeSystemError } from '#platform/config';

export const HISTORY_ENTRIES_MAX = 1000;

/** What was typed, a statement a line, in a file that only its owner reads. */
export class ShellHistory {
  /** Newest first, as readline wants them. */
  readonly entries: string[];
  private hasWarned: boolean = false;

  constructor(private readonly file: string) {
    this.entries = this.trying(() => this.read()) ?? [];
  }

  add(sql: string): void {
    const entry = onOneLine(sql);
    if (entry === undefined || entry === '' || entry === this.entries[0]) return;
    this.entries.unshift(entry);
    this.entries.splice(HISTORY_ENTRIES_MAX);
    // A statement with a credential can be recalled, but never reaches the disk.
    if (maskSql(sql) !== sql) return;
    this.trying(() => {
      // Read again, so that what another shell has added stays.
      const saved = [entry, ...this.read()].slice(0, HISTORY_ENTRIES_MAX);
      mkdirSync(dirname(this.file), { recursive: true, mode: 0o700 });
      writeFileSync(this.file, `${saved.toReversed().join('\n')}\n`, { mode: 0o600 });
    });
  }

  private read(): string[] {
    return existsSync(this.file)
      ? readFileSync(this.file, 'utf8').split(/\r?\n/).filter(Boolean).toReversed()
      : [];
  }

  private trying<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (!this.hasWarned)
        console.error(`History is not kept in ${this.file}: ${describeSystemError(error)}.`);
      this.hasWarned = true;
      return undefined;
    }
  }
}

/** The same SQL without line breaks, or nothing if a string holds one. */
function onOneLine(sql: string): string | undefined {
  const parts = [...lex(sql)].map(({ kind, start, end }) => {
    const text = sql.slice(start, end);
    if (kind === 'comment' && text.startsWith('--')) return '';
    return kind === 'string' || kind === 'name' ? text : text.replace(/\s+/g, ' ');
  });
  const line = parts.join('').trim();
  return line.includes('\n') ? undefined : line;
}
