import { lex } from './lexer.js';

const MASK = '***';

const SECRET_NAME = String.raw`(?:secret|passw(?:or)?d|token|credential|connection_string|authorization|(?:access|account|encryption|api|private)[_-]?key)`;
const MAY_HOLD_SECRET = new RegExp(String.raw`${SECRET_NAME}|parquet_key|://|pwd=`, 'i');

/** Code after which every string of the statement is secret. */
const SECRET_STATEMENT = /\bcreate\s+(?:or\s+replace\s+)?(?:\w+\s+)?secret\b|\badd_parquet_key\b/i;

/** Code after which the next value is secret, as in `SET s3_secret_access_key = '…'`. */
const SECRET_ASSIGNMENT = new RegExp(String.raw`${SECRET_NAME}\w*["']?(?:\s*(?::?=>?|:|\()|\s+to)?\s*$`, 'i');

/** Statements whose options may hold a value without quotes. */
const HAS_OPTIONS = /^\s*(?:set|pragma|attach)\b/i;

/** A value without quotes among such options, or those of CREATE SECRET. */
const BARE_OPTION = new RegExp(
  String.raw`((?:[(,]|\b(?:set|global|session|local|variable|pragma)\s)\s*\w{0,40}${SECRET_NAME}\w{0,40}(?:\s*=\s*|\s+(?:to\s+)?))(?!to\s)([^\s,()=]+)`,
  'gi',
);

/** Credentials inside URLs and connection strings. */
const EMBEDDED = new RegExp(
  String.raw`(://[^\s/:@']{0,256}:)((?!\d+/)[^\s']{1,1024})(?=@)|((?:${SECRET_NAME}\w{0,40}|pwd|[?&;](?:sig|[\w-]{0,20}signature))\s?=\s?)(''[^']*''|[^\s&;']+)`,
  'gi',
);

/** How far before a string its name is looked for. */
const NAME_REACH = 120;

/** Shorter values would match all over a message. */
const SECRET_LENGTH_MIN = 4;
const SECRETS_MASKED_MAX = 100;

/** SQL that is fit for a log. */
export function maskSql(sql: string): string {
  return findSecrets(sql).masked;
}

/** A message about `sql`, fit for a reply or a log. */
export function maskMessage(message: string, sql: string): string {
  const { masked, secrets } = findSecrets(sql);
  if (masked === sql) return message;
  // DuckDB's excerpt may cut a secret anywhere, so it goes whole. The kind of error that opens the message stays.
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

function findSecrets(sql: string): { masked: string; secrets: string[] } {
  const secrets: string[] = [];
  if (!MAY_HOLD_SECRET.test(sql)) return { masked: sql, secrets };
  const hide = (kept: string, secret: string): string => {
    secrets.push(secret.replace(/^(e?['"]+|\$\w*\$)|(['"]+|\$\w*\$)$/gi, ''));
    return kept + MASK;
  };
  const hideEmbedded = (text: string): string =>
    text.replace(EMBEDDED, (_, user?: string, password?: string, name?: string, value?: string) =>
      hide(user ?? name!, password ?? value!),
    );

  const parts: string[] = [];
  let isSecretStatement = false;
  let hasOptions: boolean | undefined;
  let before = '';
  for (const { kind, start, end } of lex(sql)) {
    const text = sql.slice(start, end);
    const isQuoted = kind === 'string' || kind === 'name';
    if (kind === 'semicolon') [isSecretStatement, hasOptions] = [false, undefined];
    if (kind === 'code' && text.trim() !== '') hasOptions ??= HAS_OPTIONS.test(text);
    if (kind === 'code') isSecretStatement ||= SECRET_STATEMENT.test(before + text);

    if (isQuoted && (isSecretStatement || SECRET_ASSIGNMENT.test(before))) parts.push(`'${hide('', text)}'`);
    else if (kind !== 'code') parts.push(hideEmbedded(text));
    else if (!isSecretStatement && !hasOptions) parts.push(text);
    else parts.push(text.replace(BARE_OPTION, (_, kept: string, value: string) => hide(kept, value)));

    // A string can be a name too, as the key of a header is.
    const isKey = kind === 'string' && /^\s*:(?!:)/.test(sql.slice(end, end + NAME_REACH));
    if ((kind === 'string' && !isKey) || kind === 'semicolon') before = '';
    else if (kind !== 'comment') before = (before + text).replace(/\s+/g, ' ').slice(-NAME_REACH);
  }
  return { masked: parts.join(''), secrets };
}
