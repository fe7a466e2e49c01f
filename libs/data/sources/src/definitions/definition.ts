// The definition of a source, which has the same fields in the API and in YAML.
import { z } from 'zod';
import { FILE_FORMATS, readOptions } from '#data/readers';
import { LAKE_FORMATS } from '#data/storage';
import { foldCase } from '#engine/columnar';
import { SOURCES_SCHEMA } from '#engine/duckdb';
import { holdsMask, MASK_REFUSAL, maskSql, splitStatements } from '#engine/sql';
import { DomainError } from '#platform/common';
import { checkTiming, type Timing } from '#platform/jobs';
import { checkedUri, maskUri } from './uri.js';

const DEFAULT_EVERY_SECONDS = 60;
const YEAR_SECONDS = 31_536_000;

export const sourceName = z
  .string()
  .max(128)
  .regex(
    /^(?:[\p{L}\p{M}\p{N}_-]+\.)?[\p{L}\p{M}\p{N}_-]+$/u,
    'must be a table, or schema.table, of letters, digits, _ and -',
  )
  .refine(
    (name) => !foldCase(name).startsWith(`${SOURCES_SCHEMA}.`),
    `${SOURCES_SCHEMA} is the server's own`,
  );

const watch = z.strictObject({
  everySeconds: z.number().min(1).max(YEAR_SECONDS).optional(),
  cron: z.string().max(256).optional(),
  timeZone: z.string().max(64).optional().describe('That of `cron`. UTC unless given.'),
  events: z.boolean().optional().describe('Whether a change to a local file starts a check.'),
});

export const sourceFields = z
  .strictObject({
    uri: z.string().trim().min(1).max(8192).describe('A file, folder or pattern: a path or a URL.'),
    sql: z.string().min(1).max(1_000_000).describe('A query, in place of `uri`.'),
    format: z.enum([...FILE_FORMATS, ...LAKE_FORMATS]),
    mode: z.enum(['load', 'view', 'append']),
    options: readOptions,
    watch: z
      .union([z.boolean(), watch], 'must be true, false, or have everySeconds, cron, timeZone or events')
      .describe('True stands for file events and a check each minute.'),
    settleSeconds: z.number().min(0).max(3600).describe('How long a local file must rest before it is read.'),
    required: z.boolean().describe('Whether /readyz waits for it.'),
  })
  .partial();

export type SourceFields = z.infer<typeof sourceFields>;

/** Has exactly one of `uri` and `sql`. */
export type Definition = Readonly<
  { name: string } & SourceFields & Required<Omit<SourceFields, 'uri' | 'sql' | 'format'>>
>;

const DEFAULTS = { mode: 'load', options: {}, watch: true, settleSeconds: 1, required: false } as const;

/** Validates the fields and fills in defaults. A relative path is resolved against `folder`. */
export function toDefinition(name: string, fields: SourceFields, folder: string): Definition {
  const uri = fields.uri === undefined ? {} : { uri: checkedUri(fields.uri, folder) };
  const definition: Definition = { ...DEFAULTS, ...fields, ...uri, name };
  const problem = problemOf(definition);
  if (problem) throw new DomainError('invalid_request', problem);
  const timing = timingOf(definition);
  if (timing) checkTiming(timing);
  return definition;
}

function problemOf(definition: Definition): string | undefined {
  const { uri, sql, format, mode, options, watch } = definition;
  if ((uri === undefined) === (sql === undefined)) return 'Give either uri or sql.';
  // Postgres's jsonb can store neither NUL nor a lone surrogate.
  if (/(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/.test(JSON.stringify(definition)))
    return 'A definition cannot hold NUL or half a surrogate pair.';
  const hasOptions = Object.keys(options).length > 0;
  if (sql !== undefined) {
    if (format || hasOptions) return 'format and options are for files, not for sql.';
    if (mode === 'append') return 'Only files can be appended. With sql, the mode is load or view.';
    if (holdsMask(sql)) return MASK_REFUSAL;
    if (splitStatements(sql).length !== 1) return 'sql must be one query.';
  }
  if (typeof watch === 'boolean') return undefined;
  if (watch.everySeconds && watch.cron !== undefined) return 'watch: give everySeconds or cron, not both.';
  return watch.timeZone !== undefined && !watch.cron ? 'watch: timeZone goes with cron.' : undefined;
}

/**
 * A SQL source is refreshed after the sources that it reads, so it has a schedule only if it asks for one.
 */
export function timingOf({ watch, sql }: Definition): Timing | undefined {
  if (typeof watch === 'boolean')
    return watch && sql === undefined ? { everyMs: DEFAULT_EVERY_SECONDS * 1000 } : undefined;
  if (watch.cron !== undefined) return { cron: watch.cron, timeZone: watch.timeZone };
  return watch.everySeconds ? { everyMs: Math.round(watch.everySeconds * 1000) } : undefined;
}

export function wantsEvents({ watch }: Definition): boolean {
  return typeof watch === 'boolean' ? watch : watch.events === true;
}

/** Normalises a name: `Orders` and `main.orders` have the same key. */
export function keyOf(name: string): string {
  return foldCase(name).replace(/^main\./, '');
}

/** The definition without secrets, for a response or the audit log. */
export function masked(definition: Definition): Definition {
  const { name, uri, sql, format, mode, options, watch, settleSeconds, required } = definition;
  const origin = { uri: uri && maskUri(uri), sql: sql && maskSql(sql) };
  return { name, ...origin, format, mode, options, watch, settleSeconds, required };
}
