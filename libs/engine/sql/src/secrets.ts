import { lex } from './pieces.js';

const MASK = '***';

export const MASK_REFUSAL = `The SQL has ${MASK} in place of a credential, as replies show it. Give the credential itself.`;

const SECRET_NAME = String.raw`(?:secret|passw(?:or)?d|token|credential|connection_string|authorization|(?:access|account|encryption|api|private)[_-]?key)`;
const MAY_HOLD_SECRET = new RegExp(String.raw`${SECRET_NAME}|parquet_key|://|pwd\s*=|proxy`, 'i');

/** Code after which every string of the statement is secret. */
const SECRET_STATEMENT =
  /\bcreate\s+(?:or\s+replace\s+)?(?:(?:persistent|temp\w*)\s+)?secret\b|\badd_parquet_key\b/i;

/** Code after which the next value is secret, as in `SET s3_secret_access_key = '…'`. */
const SECRET_ASSIGNMENT = new RegExp(
  String.raw`(?:${SECRET_NAME}\w*|http_proxy)["']?(?:\s*(?::?=>?|:|\()|\s+to)?\s*$`,
  'i',
);

/** Statements whose options may hold a value without quotes. */
const HAS_OPTIONS = /^\s*(?:set|pragma|attach)\b/i;

/** A value without quotes among such options, or those of CREATE SECRET. */
const BARE_OPTION = new RegExp(
  String.raw`((?:[(,]|\b(?:set|global|session|local|variable|pragma)\s)\s*\w{0,40}${SECRET_NAME}\w{0,40}(?:\s*=\s*|\s+(?:to\s+)?))(?!to\s)([^\s,()=]+)`,
  'gi',
);

/** Credentials inside URLs and connection strings. Each pattern has two groups: the text to keep, then the secret. */
const EMBEDDED = new RegExp(
  [
    // A password after a user, unless it is a web server's port and a path. Or a token in the user's place.
    String.raw`(?!(?<=https?)://[^\s/:@']{0,256}:\d+/)(://[^\s/:@']{0,256}:)((?:[^\s']|''){1,1024})(?=@)`,
    String.raw`(https?://)([^\s/:@']{1,1024})(?=@)`,
    String.raw`((?:${SECRET_NAME}\w{0,40}|pwd|[?&;](?:sig|[\w-]{0,20}signature))\s{0,40}=\s{0,40})(''[^']*''|\{[^}']*\}|"[^"']*"|[^\s&;']+)`,
  ].join('|'),
  'gi',
);

const RECORD_LENGTH_MAX = 65_536;

/** A credential that a cut goes through may not be recognised, so this much before the cut is left out too. */
const CUT_MARGIN = 2048;

/** How far before a string its name is looked for. */
const NAME_REACH = 120;

/** Shorter values would match all over a message. */
const SECRET_LENGTH_MIN = 4;
const SECRETS_MASKED_MAX = 100;

/** Whether the SQL has the mask where a credential belongs, as in SQL that was copied from a reply. */
export function holdsMask(sql: string): boolean {
  const marker = '*mask*';
  const marked = sql.replaceAll(MASK, marker);
  return marked !== sql && maskSql(marked).split(marker).length < marked.split(marker).length;
}

/** SQL that is fit for a log. */
export function maskSql(sql: string): string {
  return findSecrets(sql).masked;
}

/** Like `maskSql`, but cuts a long text first, since masking a huge one would block the event loop. */
export function maskAndCut(sql: string, lengthMax: number = RECORD_LENGTH_MAX): string {
  if (sql.length <= lengthMax) return maskSql(sql);
  const kept = maskSql(sql.slice(0, lengthMax + CUT_MARGIN)).slice(0, -CUT_MARGIN);
  // Copied, because a slice would keep the whole text in memory.
  return Buffer.from(`${kept}… (cut from ${sql.length} characters)`).toString();
}

/** A message about `sql`, fit for a reply or a log. */
export function maskMessage(message: string, sql: string): string {
  const { masked, secrets } = findSecrets(sql);
  if (masked === sql) return message;
  // DuckDB's excerpt of the SQL may cut through a secret, so all of it is dropped. The error's kind is kept.
  const kind = /^[\w ]{1,40} Error: /.exec(message)?.[0] ?? '';
  let safe = message
    .slice(kind.length)
    .replace(/\s*\nLINE \d+:.*$/s, '')
    .replace(/(at or near ").*"$/s, `$1${MASK}"`);
  for (const secret of [...new Set(secrets)].slice(0, SECRETS_MASKED_MAX)) {
    if (secret.length >= SECRET_LENGTH_MIN) safe = safe.replaceAll(secret, MASK);
  }
  return kind + safe;
}

function isAssigned(before: string): boolean {
  return MAY_HOLD_SECRET.test(before) && SECRET_ASSIGNMENT.test(before);
}

function findSecrets(sql: string, isComment: boolean = false): { masked: string; secrets: string[] } {
  const secrets: string[] = [];
  if (!MAY_HOLD_SECRET.test(sql)) return { masked: sql, secrets };
  const hide = (kept: string, secret: string): string => {
    secrets.push(secret.replace(/^(e?['"]+|\$\w*\$)|(['"]+|\$\w*\$)$/gi, ''));
    return kept + MASK;
  };
  const hideEmbedded = (text: string): string =>
    text.replace(EMBEDDED, (_, ...groups: (string | undefined)[]) => {
      const at = groups.findIndex((group) => group !== undefined);
      return hide(groups[at]!, groups[at + 1]!);
    });
  // SQL that is commented out is still SQL.
  const hideInComment = (text: string): string =>
    hideEmbedded(text.slice(0, 2) + findSecrets(text.slice(2), true).masked);

  const parts: string[] = [];
  let isSecretStatement = false;
  let hasOptions: boolean | undefined;
  let before = '';
  let wasHidden = false;
  for (const { kind, start, end } of lex(sql)) {
    const text = sql.slice(start, end);
    const isQuoted = kind === 'string' || kind === 'name';
    if (kind === 'semicolon') [isSecretStatement, hasOptions, wasHidden] = [false, undefined, false];
    if (kind === 'code' && text.trim() !== '') hasOptions ??= HAS_OPTIONS.test(text);
    if (kind === 'code') isSecretStatement ||= SECRET_STATEMENT.test(before + text);

    // Two strings with a line break between them are one.
    const isContinuation: boolean = wasHidden && before.trim() === '';
    if (isQuoted)
      wasHidden =
        isSecretStatement ||
        isContinuation ||
        ((kind === 'string' || hasOptions === true) && isAssigned(before));
    if (isQuoted && wasHidden) parts.push(`'${hide('', text)}'`);
    else if (kind === 'comment' && !isComment) parts.push(hideInComment(text));
    else if (kind !== 'code') parts.push(hideEmbedded(text));
    else if (!isSecretStatement && !hasOptions) parts.push(text);
    else parts.push(text.replace(BARE_OPTION, (_, kept: string, value: string) => hide(kept, value)));

    // A string can be a name too, as the key of a header is.
    const isKey = kind === 'string' && /^\s*:(?!:)/.test(sql.slice(end, end + NAME_REACH));
    if ((kind === 'string' && !isKey) || kind === 'semicolon') before = '';
    else before = (before + (kind === 'comment' ? ' ' : text)).replace(/\s+/g, ' ').slice(-NAME_REACH);
  }
  return { masked: parts.join(''), secrets };
}
