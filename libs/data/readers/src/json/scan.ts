import { quoteString } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { ColumnNames } from '../columns/names.js';
import { type Field, type FileGroup, type Scan, toColumns, toFileGroup } from '../columns/file-group.js';
import { fileList } from '../files/input.js';
import type { ReadContext } from '../read-context.js';
import { counted, excerpt, option, someOf, unreadable } from '../messages.js';
import { groupBy, stringList } from '../sql.js';
import type { JsonFile } from './open-json.js';
import { type JsonSummary, summariseJson } from './summary.js';
import { isObject, pointerTo, recordLists, type Structure, toField, tooLongInteger } from './structure.js';

/** DuckDB's buffers are as large as the limit, so the larger limit is tried only if the smaller one fails. */
const VALUE_BYTES_LIMITS = [16 * 2 ** 20, 256 * 2 ** 20] as const;
const WRAPPER_DEPTH_MAX = 3;

/**
 * Undefined if the files hold no records. DuckDB's own type detection is not used, since it reads only a
 * sample and rounds later values.
 */
export async function jsonGroup(
  context: ReadContext,
  files: readonly JsonFile[],
  names: ColumnNames,
): Promise<FileGroup | undefined> {
  const keyOf = ({ input, framing }: JsonFile): string =>
    [framing, input.compression, ...names.partitions.keysOf(input.name)].join('/');
  const scans: (Scan | undefined)[] = [];
  for (const group of groupBy(files, keyOf)) {
    const scan = await scanOf(context, group, names, VALUE_BYTES_LIMITS[0])
      .catch((error: unknown) =>
        isTooLarge(error) ? scanOf(context, group, names, VALUE_BYTES_LIMITS[1]) : Promise.reject(error),
      )
      .catch((error: unknown) => {
        throw isTooLarge(error)
          ? unreadable(
              'A JSON value is larger than the limit of 256 MiB. Save the records as a list, or one on each line.',
            )
          : error;
      });
    scans.push(scan);
  }
  const found = scans.filter((scan) => scan !== undefined);
  return found.length > 0 ? toFileGroup(found, 'only point') : undefined;
}

function isTooLarge(error: unknown): boolean {
  return error instanceof DomainError && error.message.includes('"maximum_object_size"');
}

async function scanOf(
  context: ReadContext,
  files: readonly JsonFile[],
  names: ColumnNames,
  bytesMax: number,
): Promise<Scan | undefined> {
  const { input, framing } = files[0]!;
  // The partition column would replace the column `json`, which holds the records.
  if (names.partitions.keysOf(input.name).some((key) => key.toLowerCase() === 'json'))
    throw unreadable(
      `${input.name} is in a folder named json=…. Rename that, or set ${option('partitions')} to false.`,
    );
  const format = files.every(({ isInLines }) => isInLines) ? 'newline_delimited' : framing;
  const read = (parameters: string): string =>
    `read_json_objects(${fileList(files.map((file) => file.input))}, format = '${format}', compression = '${input.compression}',
      maximum_object_size = ${bytesMax}, ${parameters})`;
  const plain = read('hive_partitioning = false');
  const whole = await summariseJson(context, plain);
  const path = whole.count === 0 ? [] : findRecords(context, whole, files);
  const recordsIn = (values: string): string =>
    path.length === 0
      ? values
      : `(SELECT * REPLACE (unnest(json_extract(json_extract(json, ${quoteString(pointerTo(path))}), '$[*]')) AS json) FROM ${values})`;
  const summary = path.length === 0 ? whole : await summariseJson(context, recordsIn(plain));
  if (summary.count === 0) return undefined;

  const keys = isObject(summary.structure) && summary.keys.length > 0 ? summary.keys : undefined;
  const unwritable = keys?.find((key) => key.includes('\0'));
  if (unwritable) throw unreadable(`The key ${excerpt(unwritable)} cannot be the name of a column.`);
  // One call parses a record once for all its members.
  const members = keys
    ? `json_extract_string(json, ${stringList(keys.map((key) => pointerTo([key])))})`
    : `[json ->> '$']`;
  const withMembers = (values: string): string =>
    `(SELECT *, ${members} AS "/members" FROM ${recordsIn(values)})`;
  if (!keys)
    context.guesses.add(
      'The records are not all objects with members, so each is one value in the column "value".',
    );
  const fields: Field[] = [];
  for (const [at, name] of (keys ?? ['value']).entries()) {
    const structure = keys ? (summary.structure as Record<string, Structure>)[name]! : summary.structure;
    const text = `"/members"[${at + 1}]`;
    const mustStayJson =
      summary.hasLongInteger &&
      typeof structure !== 'string' &&
      (await holdsMatch(context, withMembers(plain), text, tooLongInteger(structure)));
    if (mustStayJson)
      context.guesses.add(`Column ${excerpt(name)} stays JSON, to keep every digit of its integers.`);
    fields.push(
      mustStayJson
        ? { name, sql: `CAST(${text} AS JSON)`, valueKind: 'typed' }
        : toField(name, text, structure),
    );
  }
  const own = await toColumns(context.connection, names, withMembers(plain), fields);
  const partitions = names.partitionsOf(
    input.name,
    own.map(({ column }) => column),
  );
  return { from: withMembers(read(partitions.parameters)), columns: [...own, ...partitions.columns] };
}

/** The path of keys to the list of records. It is empty if the files' values are the records themselves. */
function findRecords(
  { options, guesses }: ReadContext,
  { structure, count }: JsonSummary,
  files: readonly JsonFile[],
): string[] {
  const { input } = files[0]!;
  const lists = recordLists(structure, WRAPPER_DEPTH_MAX);
  const choices = someOf(lists.map((path) => path.join('.')));
  if (options.records !== undefined) {
    const isKey = isObject(structure) && Object.hasOwn(structure, options.records);
    const path = isKey
      ? [options.records]
      : options.records
          .replace(/^\$\.?/, '')
          .split('.')
          .filter(Boolean);
    const found = path.reduce<Structure | undefined>(
      (outer, key) => (isObject(outer) ? outer[key] : undefined),
      structure,
    );
    if (path.length === 0 || Array.isArray(found)) return path;
    throw unreadable(
      `${input.name} has no list at ${excerpt(options.records)}. Change ${option('records')}${choices && ` to one of ${choices}`}.`,
    );
  }
  const isOneValueEach = files.every(({ mayWrap }) => mayWrap) && count === files.length;
  const [path] = lists;
  if (!isOneValueEach) return [];
  if (!path) {
    if (isObject(structure) && Object.values(structure).some((member) => typeof member !== 'string'))
      guesses.add(
        `A file that is one object gives one row. If a list in it has the rows, set ${option('records')}.`,
      );
    return [];
  }
  if (lists.length > 1)
    throw unreadable(
      `${input.name} has ${counted(lists.length, 'list')} of records: ${choices}. Set ${option('records')} to one of them, or to $ for a single row.`,
    );
  guesses.add(
    `The rows are the records in ${choices}, and what is around them is left out. If not, set ${option('records')} to $.`,
  );
  return path;
}

async function holdsMatch(
  { connection }: ReadContext,
  from: string,
  text: string,
  pattern: string,
): Promise<boolean> {
  return (
    (
      await connection.rows(
        `SELECT 1 FROM ${from} WHERE regexp_matches(${text}, ${quoteString(pattern)}) LIMIT 1`,
      )
    ).length > 0
  );
}
