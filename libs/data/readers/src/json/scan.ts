import { quoteString } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { ColumnNames } from '../columns/names.js';
import { type Field, type Part, type Scan, toColumns, toPart } from '../columns/part.js';
import { fileList } from '../files/input.js';
import type { Job } from '../job.js';
import { counted, excerpt, option, someOf, unreadable } from '../problems.js';
import { groupBy, stringList } from '../sql.js';
import type { JsonFile } from './open-json.js';
import { type Outline, outlineOf } from './outline.js';
import { isObject, pointerTo, recordLists, type Structure, toField, tooLongInteger } from './structure.js';

/** DuckDB's buffers are as large as the limit, so the second is tried only when the first is too small. */
const VALUE_BYTES_LIMITS = [16 * 2 ** 20, 256 * 2 ** 20] as const;
const WRAPPER_DEPTH_MAX = 3;

/** Nothing if the files hold no records. DuckDB's own detection looks at a sample, and rounds what comes later. */
export async function jsonPart(
  job: Job,
  files: readonly JsonFile[],
  names: ColumnNames,
): Promise<Part | undefined> {
  const keyOf = ({ input, framing }: JsonFile): string =>
    [framing, input.compression, ...names.partitions.keysOf(input.name)].join('/');
  const scans: (Scan | undefined)[] = [];
  for (const group of groupBy(files, keyOf)) {
    const scan = await scanOf(job, group, names, VALUE_BYTES_LIMITS[0])
      .catch((error: unknown) =>
        isTooLarge(error) ? scanOf(job, group, names, VALUE_BYTES_LIMITS[1]) : Promise.reject(error),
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
  return found.length > 0 ? toPart(found, 'only point') : undefined;
}

function isTooLarge(error: unknown): boolean {
  return error instanceof DomainError && error.message.includes('"maximum_object_size"');
}

async function scanOf(
  job: Job,
  files: readonly JsonFile[],
  names: ColumnNames,
  bytesMax: number,
): Promise<Scan | undefined> {
  const { input, framing } = files[0]!;
  // DuckDB would put the folder's value in the place of each record.
  if (names.partitions.keysOf(input.name).some((key) => key.toLowerCase() === 'json'))
    throw unreadable(
      `${input.name} is in a folder named json=…. Rename that, or set ${option('partitions')} to false.`,
    );
  const format = files.every(({ isInLines }) => isInLines) ? 'newline_delimited' : framing;
  const read = (parameters: string): string =>
    `read_json_objects(${fileList(files.map((file) => file.input))}, format = '${format}', compression = '${input.compression}',
      maximum_object_size = ${bytesMax}, ${parameters})`;
  const plain = read('hive_partitioning = false');
  const whole = await outlineOf(job, plain);
  const path = whole.count === 0 ? [] : findRecords(job, whole, files);
  const recordsIn = (values: string): string =>
    path.length === 0
      ? values
      : `(SELECT * REPLACE (unnest(json_extract(json_extract(json, ${quoteString(pointerTo(path))}), '$[*]')) AS json) FROM ${values})`;
  const outline = path.length === 0 ? whole : await outlineOf(job, recordsIn(plain));
  if (outline.count === 0) return undefined;

  const keys = isObject(outline.structure) && outline.keys.length > 0 ? outline.keys : undefined;
  const unwritable = keys?.find((key) => key.includes('\0'));
  if (unwritable) throw unreadable(`The key ${excerpt(unwritable)} cannot be the name of a column.`);
  // One call parses a record once for all its members.
  const members = keys
    ? `json_extract_string(json, ${stringList(keys.map((key) => pointerTo([key])))})`
    : `[json ->> '$']`;
  const withMembers = (values: string): string =>
    `(SELECT *, ${members} AS "/members" FROM ${recordsIn(values)})`;
  if (!keys)
    job.guesses.add(
      'The records are not all objects with members, so each is one value in the column "value".',
    );
  const fields: Field[] = [];
  for (const [at, name] of (keys ?? ['value']).entries()) {
    const structure = keys ? (outline.structure as Record<string, Structure>)[name]! : outline.structure;
    const text = `"/members"[${at + 1}]`;
    const mustStayJson =
      outline.hasLongInteger &&
      typeof structure !== 'string' &&
      (await holdsMatch(job, withMembers(plain), text, tooLongInteger(structure)));
    if (mustStayJson)
      job.guesses.add(`Column ${excerpt(name)} stays JSON, to keep every digit of its integers.`);
    fields.push(
      mustStayJson ? { name, sql: `CAST(${text} AS JSON)`, holds: 'typed' } : toField(name, text, structure),
    );
  }
  const own = await toColumns(job.bench, names, withMembers(plain), fields);
  const partitions = names.partitionsOf(
    input.name,
    own.map(({ column }) => column),
  );
  return { from: withMembers(read(partitions.parameters)), columns: [...own, ...partitions.columns] };
}

/** The keys that lead to the records. There are none if the files' values are the records themselves. */
function findRecords(
  { options, guesses }: Job,
  { structure, count }: Outline,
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

async function holdsMatch({ bench }: Job, from: string, text: string, pattern: string): Promise<boolean> {
  return (
    (await bench.rows(`SELECT 1 FROM ${from} WHERE regexp_matches(${text}, ${quoteString(pattern)}) LIMIT 1`))
      .length > 0
  );
}
