import { createInterface, type Interface } from 'node:readline';
import { PerigeeError, type Session } from '#client';
import { endsStatement, splitStatements } from '#engine/sql';
import { didYouMean, kinds } from '#platform/config';
import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { connect, CONNECTION_FLAGS, dataFolder } from '../connect.js';
import { EXIT } from '../exit-codes.js';
import { type Destination, OutputClosed, standardOutput } from '../output/destination.js';
import { printable } from '../output/printable.js';
import { showResult, TABLE_ROWS_DEFAULT } from '../output/show-result.js';
import { HISTORY_ENTRIES_MAX, ShellHistory } from '../shell-history.js';
import { readStandardInput } from '../standard-input.js';

const FLAGS: readonly CommandFlag[] = [
  {
    name: 'max-rows',
    placeholder: 'N',
    description: `Rows shown of each result. Default: ${TABLE_ROWS_DEFAULT}.`,
  },
  ...CONNECTION_FLAGS,
];

const PROMPT = 'perigee> ';
const CONTINUATION_PROMPT = '     ..> ';
const GUIDE =
  'End each statement with ;   Ctrl-C cancels.   .tables lists the tables.   .quit or Ctrl-D leaves.';

export function help(): string {
  return helpPage('shell [FLAGS]', `Runs statements in one session, and shows each result.\n${GUIDE}`, FLAGS);
}

export async function run(rawArgs: string[]): Promise<number> {
  const args = new Arguments(rawArgs, FLAGS, 0);
  const rowsMax = args.parsed('max-rows', kinds.integer(1, 1_000_000));
  const client = connect(args);
  const script = process.stdin.isTTY ? undefined : await readStandardInput();
  const shell = new Shell(await client.openSession(), rowsMax);
  // Otherwise the session, and its transaction, would stay until the server finds it idle.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.once(signal, () => void shell.close().then(() => process.exit(EXIT.cancelled)));
  }
  try {
    if (script === undefined) await shell.runInteractive(new ShellHistory(dataFolder(args).historyFile));
    else await shell.runAll(script);
    return (await shell.close()) ? EXIT.success : EXIT.failure;
  } catch (error) {
    if (error instanceof OutputClosed) return EXIT.outputClosed;
    throw error;
  } finally {
    await shell.close();
  }
}

class Shell {
  private readonly output: Destination = standardOutput();
  /** The lines of a statement that has not ended yet. */
  private typed: string = '';
  private running: AbortController | undefined;

  constructor(
    private readonly session: Session,
    private readonly rowsMax: number | undefined,
  ) {}

  /** Stops at the first statement that fails. */
  async runAll(sql: string, signal?: AbortSignal): Promise<void> {
    for (const { text } of splitStatements(sql)) {
      await showResult(this.session, text, { format: 'table', rowsMax: this.rowsMax, signal }, this.output);
    }
  }

  async runInteractive(history: ShellHistory): Promise<void> {
    let recall = [...history.entries];
    const terminal = createInterface({
      input: process.stdin,
      output: process.stdout,
      history: recall,
      historySize: HISTORY_ENTRIES_MAX,
    });
    // readline's history has single lines. Replace it with whole statements.
    const syncRecall = (): void => void recall.splice(0, recall.length, ...history.entries);
    let isOpen = true;
    terminal.on('history', (lines) => {
      recall = lines;
      syncRecall();
    });
    terminal.on('SIGINT', () => this.interrupt(terminal));
    terminal.on('close', () => (isOpen = false));
    console.log(GUIDE);
    try {
      this.prompt(terminal);
      for await (const line of terminal) {
        if (this.typed === '' && /^\s*(\.quit|\.exit|\\q|quit|exit)\s*;?\s*$/i.test(line)) return;
        const sql = this.take(line);
        if (sql !== undefined) {
          history.add(sql);
          syncRecall();
          await this.runTyped(sql);
        }
        if (isOpen) this.prompt(terminal);
      }
      console.log();
    } finally {
      terminal.close();
    }
  }

  /** Closes the session. Returns false if that rolled back a transaction. */
  async close(): Promise<boolean> {
    // A failure means that the session is already gone: the server stopped, or this is a second call.
    const { rolledBack } = await this.session.close().catch(() => ({ rolledBack: false }));
    if (rolledBack)
      console.error('The open transaction was rolled back. End it with COMMIT to keep its changes.');
    return !rolledBack;
  }

  /** Adds a line, and returns the SQL once it is complete. */
  private take(line: string): string | undefined {
    const dotCommand = this.typed === '' ? /^\s*(\.\w+)/.exec(line)?.[1] : undefined;
    if (dotCommand === '.tables') return 'SHOW TABLES;';
    if (dotCommand !== undefined) {
      console.log(
        dotCommand === '.help'
          ? GUIDE
          : `Unknown command ${dotCommand}.${didYouMean(dotCommand, ['.tables', '.quit', '.help'])}`,
      );
      return undefined;
    }
    const sql = `${this.typed}${line}\n`;
    this.typed = endsStatement(sql) ? '' : sql;
    return this.typed === '' ? sql : undefined;
  }

  private async runTyped(sql: string): Promise<void> {
    const { signal } = (this.running = new AbortController());
    try {
      await this.runAll(sql, signal);
    } catch (error) {
      if (signal.aborted) return console.error('Cancelled.');
      // Going on in a new session would hide that the transaction is lost.
      if (!(error instanceof PerigeeError) || error.code === 'not_found') throw error;
      console.error(printable(error.message, 'keep lines'));
    } finally {
      this.running = undefined;
    }
  }

  private interrupt(terminal: Interface): void {
    if (this.running) return this.running.abort();
    this.typed = '';
    terminal.write('', { ctrl: true, name: 'e' });
    terminal.write('', { ctrl: true, name: 'u' });
    console.log('^C');
    this.prompt(terminal);
  }

  private prompt(terminal: Interface): void {
    terminal.setPrompt(this.typed === '' ? PROMPT : CONTINUATION_PROMPT);
    terminal.prompt();
  }
}
