// DuckDB gives an error's place only in its message: a piece of the line, and a caret under it.
import { splitStatements } from '#engine/sql';

const POINTER = /\n(LINE (\d+): )(.*)\n( *)\^/;
const WORD = /^(?:"(?:[^"\n]|"")*"|'(?:[^'\n]|'')*'|[\p{L}\p{N}_$]+|.)/u;
const WIDE =
  /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Emoji_Presentation}\u3000-\u303f\u30fc\uff01-\uff60]/u;
const HALF_WIDTH = /[\uff61-\uffdc]/;
const INVISIBLE = /[\p{Cc}\p{Cf}\p{Mn}]/u;

export interface Span {
  readonly from: number;
  readonly to: number;
}

/** The word of `sql` that the error is about, if it names one. */
export function placeOfError(sql: string, message: string): Span | undefined {
  const from = pointedAt(sql, message) ?? namedIn(sql, message);
  return from === undefined ? undefined : { from, to: from + (WORD.exec(sql.slice(from))?.[0].length ?? 0) };
}

function pointedAt(sql: string, message: string): number | undefined {
  const [, label, line, shown, indent] = POINTER.exec(message) ?? [];
  if (shown === undefined) return undefined;
  const cutBefore = shown.startsWith('...') ? 3 : 0;
  const piece = shown.slice(cutBefore).replace(/\.\.\.$/, '');
  const start = findPiece(sql, piece, Number(line));
  return start === undefined
    ? undefined
    : start + lengthOfWidth(piece, indent!.length - label!.length - cutBefore);
}

/** Lines count from the start of the failed statement, and the message does not say which that is. */
function findPiece(sql: string, piece: string, line: number): number | undefined {
  let statementStart = 0;
  for (const { text } of splitStatements(sql)) {
    statementStart = sql.indexOf(text, statementStart);
    const lines = text.split('\n');
    const column = lines[line - 1]?.indexOf(piece) ?? -1;
    if (column >= 0) return statementStart + lines.slice(0, line - 1).join('').length + line - 1 + column;
    statementStart += text.length;
  }
  return sql.includes(piece) ? sql.indexOf(piece) : undefined;
}

/** The caret counts a terminal's cells. */
function lengthOfWidth(text: string, width: number): number {
  let [length, left] = [0, width];
  for (const character of text) {
    const cells = INVISIBLE.test(character) ? 0 : WIDE.test(character) && !HALF_WIDTH.test(character) ? 2 : 1;
    if (cells > left) break;
    [length, left] = [length + character.length, left - cells];
  }
  return length;
}

/** For a message without a caret, as when a policy has rewritten the statement. */
function namedIn(sql: string, message: string): number | undefined {
  if (message.includes('at end of input')) return Math.max(0, sql.replace(/[\s;]+$/, '').length - 1);
  const name = /(?:at or near|Referenced column) "([^"\n]+)"/.exec(message)?.[1];
  const isAlone = name !== undefined && sql.includes(name) && sql.indexOf(name) === sql.lastIndexOf(name);
  return isAlone ? sql.indexOf(name) : undefined;
}
