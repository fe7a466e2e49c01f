import { lex } from './pieces.js';

/** Text that DuckDB would refuse, or might read differently than we do. */
export class UnreadableSqlError extends Error {}

/** DuckDB takes these for spaces, as they come with text copied from web pages. */
const WIDE_SPACE = /[\u00a0\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]/g;
const DOLLAR_QUOTE = /\$[\w\x80-\uffff]*\$/;
/** A text without any of these is in plain form already. */
const MAY_NEED_CHANGE = new RegExp(String.raw`--|/\*|\$|[eE]'|${WIDE_SPACE.source}`);
const ESCAPE = /\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}|[^])|''|'\s+'/g;
const ESCAPED: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

/**
 * The same SQL with no comments, and no quotes but '…' and "…". There is then no doubt where a string or a name
 * ends, so DuckDB sees the same brackets and words as we do. Lines keep their numbers.
 */
export function plainForm(sql: string): string {
  if (!MAY_NEED_CHANGE.test(sql)) return sql;
  let [plain, endsInE] = ['', false];
  for (const { kind, start, end } of lex(sql)) {
    const piece = sql.slice(start, end);
    if (kind === 'comment') plain += piece.replace(/[^\r\n]/g, ' ');
    else if (kind === 'string') plain += (endsInE ? ' ' : '') + plainString(piece);
    else if (kind === 'code') plain += plainCode(piece);
    else plain += piece;
    endsInE = kind === 'code' && /e/i.test(piece.at(-1)!);
  }
  return plain;
}

function plainCode(code: string): string {
  if (code.includes('$') && DOLLAR_QUOTE.test(code))
    throw new UnreadableSqlError(
      'a word with two $ in it must be quoted, or parted from the string after it',
    );
  return code.replace(WIDE_SPACE, ' ');
}

function plainString(piece: string): string {
  if (piece.startsWith("'")) return piece;
  const opener = /^e'|^\$[^$]*\$/i.exec(piece)?.[0];
  const closer = opener?.startsWith('$') ? opener : "'";
  if (opener === undefined || piece.length < opener.length + closer.length || !piece.endsWith(closer))
    throw new UnreadableSqlError('a string or comment is not closed');
  const content = piece.slice(opener.length, -closer.length);
  return ` '${(closer === "'" ? unescaped(content) : content).replaceAll("'", "''")}'`;
}

function unescaped(content: string): string {
  if (/(?<![\\])(?:\\\\)*\\$/.test(content.slice(-1024)))
    throw new UnreadableSqlError('a string is not closed');
  return content.replace(ESCAPE, (found) => {
    if (found.startsWith("'")) return found === "''" ? "'" : '';
    const rest = found.slice(1);
    const code = /^[0-7]/.test(rest)
      ? parseInt(rest, 8)
      : /^x./.test(rest)
        ? parseInt(rest.slice(1), 16)
        : undefined;
    if (/^u$/i.test(rest) || code === 0 || (code ?? 0) > 0x7f)
      throw new UnreadableSqlError(`the escape ${found} is not supported`);
    return code === undefined ? (ESCAPED[rest] ?? rest) : String.fromCharCode(code);
  });
}
