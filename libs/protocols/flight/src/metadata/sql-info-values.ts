// What we answer for each of Flight SQL's standard SqlInfo ids.
import { type Settings, VERSION } from '#platform/config';

/** Drivers cast strictly, so the JavaScript type picks the union's member: a bigint is an int64, a number an int32. */
export type InfoValue =
  string | boolean | bigint | number | readonly string[] | ReadonlyMap<number, readonly number[]>;

/** The version of Arrow's format that our results keep to. */
const ARROW_FORMAT = '1.5';
const NO_LIMIT = 0n;

const bits = (...positions: number[]): number => positions.reduce((mask, at) => mask | (1 << at), 0);
const words = (text: string): string[] => text.split(' ');

// Flight SQL's own numbers for the types of CONVERT.
const [
  BIGINT,
  BIT,
  CHAR,
  DATE,
  DECIMAL,
  FLOAT,
  INTEGER,
  NUMERIC,
  REAL,
  SMALLINT,
  TIME,
  TIMESTAMP,
  TINYINT,
  VARBINARY,
  VARCHAR,
] = [0, 2, 3, 4, 5, 6, 7, 12, 13, 14, 15, 16, 17, 18, 19] as const;
const NUMBERS = [BIGINT, BIT, DECIMAL, FLOAT, INTEGER, NUMERIC, REAL, SMALLINT, TINYINT];
const TEXTS = [CHAR, VARCHAR];
const CASTS: ReadonlyMap<number, readonly number[]> = new Map([
  ...NUMBERS.map((from): [number, number[]] => [from, [...NUMBERS, ...TEXTS]]),
  ...TEXTS.map((from): [number, number[]] => [
    from,
    [...NUMBERS, ...TEXTS, DATE, TIME, TIMESTAMP, VARBINARY],
  ]),
  [DATE, [DATE, TIMESTAMP, ...TEXTS]],
  [TIME, [TIME, ...TEXTS]],
  [TIMESTAMP, [DATE, TIME, TIMESTAMP, ...TEXTS]],
  [VARBINARY, [VARBINARY, ...TEXTS]],
]);

export const KEYWORDS_ID = 508;

export const FUNCTIONS = {
  numeric: words(
    'ABS ACOS ASIN ATAN ATAN2 CEILING COS COT DEGREES EXP FLOOR LN LOG LOG10 MOD PI POWER RADIANS RANDOM ROUND SIGN SIN SQRT TAN TRUNC',
  ),
  string: words(
    'ASCII BIT_LENGTH CHAR_LENGTH CHR CONCAT LCASE LEFT LENGTH LOWER LPAD LTRIM OCTET_LENGTH POSITION REPEAT REPLACE RIGHT RPAD RTRIM SUBSTRING TRIM UCASE UPPER',
  ),
  system: words('CURRENT_DATABASE CURRENT_SCHEMA CURRENT_USER NULLIF VERSION'),
  datetime: words(
    'CURRENT_DATE DATE_DIFF DATE_PART DATE_TRUNC DAYNAME DAYOFMONTH DAYOFWEEK DAYOFYEAR HOUR MINUTE MONTH MONTHNAME NOW QUARTER SECOND STRFTIME STRPTIME WEEK YEAR',
  ),
};

export function sqlInfoValues(
  settings: Settings,
  keywords: readonly string[],
): Readonly<Record<number, InfoValue>> {
  const { readonly, idleTimeout, maxConnections, maxRequestSize } = settings;
  return {
    0: 'Perigee',
    1: VERSION,
    2: ARROW_FORMAT,
    3: readonly,
    4: true, // SQL
    5: false, // Substrait
    6: '', // its lowest version
    7: '', // its highest version
    8: 1, // transactions, without savepoints
    9: true, // cancelling
    10: true, // bulk ingest
    11: true, // ingest in a transaction
    100: idleTimeout, // the life of an unused prepared statement
    101: idleTimeout, // the life of an unused transaction
    500: false, // CREATE and DROP of catalogs, which are attached instead
    501: !readonly, // of schemas
    502: !readonly, // of tables
    503: 1, // names ignore case
    504: '"', // quotes a name
    505: 1, // quoted names ignore case too
    506: true, // all tables can be selected from
    507: 3, // NULLs sort last
    [KEYWORDS_ID]: keywords,
    509: FUNCTIONS.numeric,
    510: FUNCTIONS.string,
    511: FUNCTIONS.system,
    512: FUNCTIONS.datetime,
    513: '\\', // the escape in patterns
    514: '$', // further characters in names
    515: true, // column aliases
    516: true, // NULL + NULL is NULL
    517: CASTS,
    518: true, // table aliases
    519: false, // which must differ from table names
    520: true, // expressions in ORDER BY
    521: true, // ORDER BY columns that are not selected
    522: bits(0, 1), // GROUP BY unrelated, and beyond the select list
    523: true, // LIKE … ESCAPE
    524: true, // NOT NULL
    525: bits(0, 1), // ODBC's minimum and core grammars
    526: bits(0), // ANSI-92 entry level
    527: false, // the integrity enhancement facility
    528: bits(1, 2), // limited and full outer joins
    529: 'schema',
    530: 'procedure',
    531: 'database',
    532: true, // the catalog opens a name
    533: bits(0, 1), // schemas in calls and index definitions
    534: bits(0, 1), // catalogs in those
    535: 0, // positioned updates and deletes
    536: false, // SELECT FOR UPDATE
    537: false, // stored procedures
    538: bits(0, 1, 2, 3), // subqueries in comparisons, EXISTS, IN and quantifiers
    539: true, // correlated subqueries
    540: bits(0, 1), // UNION and UNION ALL
    ...Object.fromEntries(Array.from({ length: 21 }, (_, at) => [541 + at, NO_LIMIT])), // the maxima, but for:
    549: BigInt(maxConnections),
    556: true, // a row's size includes its blobs
    557: BigInt(maxRequestSize), // a statement's length
    562: 3n, // repeatable read, the nearest to DuckDB's snapshots
    563: true, // transactions
    564: bits(3), // their isolation levels
    565: false, // DDL commits
    566: false, // DDL is ignored in a transaction
    567: bits(1), // forward-only results
    568: 0, // concurrencies of unspecified results
    569: bits(1), // of forward-only ones: read-only
    570: 0, // of scroll-sensitive ones
    571: 0, // of scroll-insensitive ones
    572: true, // batched updates
    573: false, // savepoints
    574: false, // named parameters in calls
    575: false, // locators update a copy
    576: false, // functions by the call syntax
  };
}
