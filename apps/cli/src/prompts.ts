// Passwords and codes are read from a prompt, because flags are visible to other users and in the shell's history.
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { UsageError } from '#platform/config';
import { EXIT } from './exit-codes.js';
import { readStandardInput } from './standard-input.js';

let pipedLines: string[] | undefined;

/** When standard input is not a terminal, each answer is its next line. */
export async function ask(what: string, echo: 'shown' | 'hidden'): Promise<string> {
  const answer = process.stdin.isTTY ? await askAtTerminal(what, echo) : await nextLine();
  if (!answer)
    throw new UsageError(
      `${what} is missing.${process.stdin.isTTY ? '' : ' Give it as a line of standard input.'}`,
    );
  return answer;
}

export async function askNewPassword(): Promise<string> {
  const password = await ask('New password', 'hidden');
  if (process.stdin.isTTY && password !== (await ask('The same again', 'hidden')))
    throw new UsageError('The two passwords differ.');
  return password;
}

/** Prompts for a one-time code. The user may type two consecutive codes, to resynchronise an HOTP token. */
export async function askCode(): Promise<{ code: string; nextCode?: string }> {
  const code = await ask('Code', 'shown');
  const [, first, nextCode] = /^\s*(\d{6,8})[\s,]+(\d{6,8})\s*$/.exec(code) ?? [];
  return first === undefined ? { code } : { code: first, nextCode };
}

async function nextLine(): Promise<string | undefined> {
  return (pipedLines ??= (await readStandardInput()).split(/\r?\n/)).shift();
}

async function askAtTerminal(what: string, echo: 'shown' | 'hidden'): Promise<string> {
  const silence = new Writable({ write: (_part, _encoding, done): void => done() });
  const terminal = createInterface({
    input: process.stdin,
    output: echo === 'shown' ? process.stderr : silence,
    terminal: true,
  });
  terminal.on('SIGINT', () => {
    terminal.close();
    process.stderr.write('\n');
    process.exit(EXIT.cancelled);
  });
  if (echo === 'hidden') process.stderr.write(`${what}: `);
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question(`${what}: `).catch(() => ''), closed]);
  terminal.close();
  if (echo === 'hidden') process.stderr.write('\n');
  return answer;
}
