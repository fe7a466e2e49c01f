import { quoteString } from '#engine/columnar';
import { matches, type FastCast } from '../sql.js';

export type DecimalMark = 'point' | 'comma';

export interface NumberShape {
  readonly name: string;
  readonly pattern: string;
  /** The decimal mark that a value of this shape must be using. */
  readonly provenMark?: DecimalMark;
  /** The value's only separator, which could be either a decimal mark or a thousands separator. */
  readonly ambiguousMark?: DecimalMark;
  readonly hasFraction?: boolean;
  readonly isGrouped?: boolean;
  /** Other data looks the same, so it counts as a number only if the column also has an unmistakable one. */
  readonly isWeak?: boolean;
  /** What a number would lose. The column stays text unless the user gives it a type. */
  readonly textReason?: string;
  /** Whether the value has this shape only after `plainNumber`. */
  readonly needsCleanup?: boolean;
  readonly hasCurrency?: boolean;
}

/** A DOUBLE is guaranteed to keep 15 digits. */
const DIGITS = String.raw`(0|[1-9]\d{0,14})`;
const LEAD = String.raw`[-+]?[1-9]\d{0,2}`;
const EXPONENT = String.raw`[eE](-\d{1,3}|\+?([0-2]?\d?\d|30[0-8]))`;
const GAP = `[ \u00a0\u202f\u2009'’]`;
const COMMA_GROUPS = String.raw`${LEAD}(,\d{2,3}){0,3},\d{3}`;
const POINT_GROUPS = String.raw`${LEAD}(\.\d{3}){1,4}`;
const GAP_GROUPS = String.raw`${LEAD}(${GAP}\d{3}){1,4}`;

/** The first match wins. */
const PLAIN_SHAPES: readonly NumberShape[] = [
  // A longer number after a plus sign is probably a phone number.
  { name: 'integer', pattern: String.raw`-?${DIGITS}|\+(0|[1-9]\d{0,5})` },
  { name: '1.234', pattern: String.raw`${LEAD}\.\d{3}`, ambiguousMark: 'point' },
  {
    name: 'point',
    pattern: String.raw`[-+]?${DIGITS}?\.\d+(${EXPONENT})?`,
    provenMark: 'point',
    hasFraction: true,
  },
  { name: '1,234', pattern: String.raw`${LEAD},\d{3}`, ambiguousMark: 'comma' },
  {
    name: 'comma',
    pattern: String.raw`[-+]?${DIGITS},\d+(${EXPONENT})?`,
    provenMark: 'comma',
    hasFraction: true,
  },
  { name: 'long', pattern: String.raw`-?[1-9]\d{15,37}` },
  // This is how DuckDB prints a JSON number such as 1e20.
  { name: 'long float', pattern: String.raw`-?[1-9]\d{15,20}\.0`, provenMark: 'point', hasFraction: true },
  {
    name: 'exponent',
    pattern: String.raw`[-+]?\d${EXPONENT}|[-+]?${DIGITS}[eE][-+]\d\d?`,
    hasFraction: true,
  },
  { name: 'not finite', pattern: '(?i:[-+]?(nan|inf|infinity))', hasFraction: true, isWeak: true },
  {
    name: 'IP address',
    pattern: String.raw`[12]\d\d(\.[0-2]\d\d){3}`,
    provenMark: 'comma',
    isGrouped: true,
    isWeak: true,
  },
  { name: '1,234,567', pattern: COMMA_GROUPS, provenMark: 'point', isGrouped: true },
  { name: '1.234.567', pattern: POINT_GROUPS, provenMark: 'comma', isGrouped: true },
  { name: '555 123 456', pattern: String.raw`${LEAD}( \d{3}){1,4}`, isGrouped: true, isWeak: true },
  { name: '1 234', pattern: GAP_GROUPS, isGrouped: true },
  {
    name: '1,234.5',
    pattern: String.raw`(${COMMA_GROUPS}|${GAP_GROUPS})\.\d+`,
    provenMark: 'point',
    hasFraction: true,
    isGrouped: true,
  },
  {
    name: '1.234,5',
    pattern: String.raw`(${POINT_GROUPS}|${GAP_GROUPS}),\d+`,
    provenMark: 'comma',
    hasFraction: true,
    isGrouped: true,
  },
  { name: 'padded', pattern: String.raw`[-+]?0\d+([.,]\d+)?`, textReason: 'the leading zeros' },
  {
    name: 'overlong',
    pattern: String.raw`[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?`,
    textReason: 'every digit and sign',
  },
];

/** Integers beyond BIGINT. The pattern of `long` matches them too. */
export const HUGE: NumberShape = { name: 'huge', pattern: String.raw`-?[1-9]\d{15,37}` };

const [RESPELLED, PRICED] = [' respelled', ' priced'];

/** Keyed by the names that `numberShapeOf` returns. */
export const NUMBER_SHAPES: ReadonlyMap<string, NumberShape> = new Map(
  [...PLAIN_SHAPES, HUGE].flatMap((shape): [string, NumberShape][] => [
    [shape.name, shape],
    // Weak, since `(12,34)` may be a pair of numbers.
    [shape.name + RESPELLED, { ...shape, needsCleanup: true, isWeak: true }],
    [shape.name + PRICED, { ...shape, needsCleanup: true, hasCurrency: true }],
  ]),
);

/** A number with a unit. It stays text, since the next value may have a different unit. */
export const QUANTITY_PATTERN = `-?\\d[\\d.,]*(${GAP}?%|${GAP}[A-Za-z°]{1,3})`;

const CURRENCY = '[$€£¥￥₽₹]';

function withPlainMinus(text: string): string {
  return `replace(${text}, '−', '-')`;
}

/**
 * SQL that normalises a number: it removes a currency sign, converts full-width digits, and turns the
 * accounting forms `(7.25)` and `7.25-` into `-7.25`.
 */
export function plainNumber(text: string): string {
  const narrow = `translate(${text}, '０１２３４５６７８９．，＋－−', '0123456789.,+--')`;
  const bare = `regexp_replace(${narrow}, ${quoteString(`^([-(]?)${CURRENCY}${GAP}?|${GAP}?${CURRENCY}(\\)?)$`)}, '\\1\\2')`;
  // Require a separator, since `(1)` is more likely a footnote.
  const amount = String.raw`(\d.*[.,]\d{2,3})`;
  return String.raw`regexp_replace(${bare}, '^\(${amount}\)$|^${amount}-$', '-\1\2')`;
}

/** SQL for the name of a value's shape, or NULL. `number` is its `plainNumber`. */
export function numberShapeOf(text: string, number: string): string {
  const nameOf = ({ name }: NumberShape): string =>
    name === 'long' ? `if(TRY_CAST(${number} AS BIGINT) IS NULL, '${HUGE.name}', 'long')` : `'${name}'`;
  const plain = `CASE ${PLAIN_SHAPES.map((shape) => `WHEN ${matches(number, shape.pattern)} THEN ${nameOf(shape)}`).join(' ')} END`;
  return `${plain} || CASE WHEN ${number} = ${withPlainMinus(text)} THEN '' WHEN regexp_matches(${text}, '${CURRENCY}') THEN '${PRICED}' ELSE '${RESPELLED}' END`;
}

/** SQL for whether `number` would change in a round trip through DOUBLE. */
export function isRounded(number: string): string {
  const digits = `replace(${number}, ',', if(contains(${number}, '.'), '', '.'))`;
  const exact = (text: string): string => `TRY_CAST(${text} AS DECIMAL(38, 20))`;
  return `CASE WHEN strlen(${number}) > 16 THEN ${exact(digits)} <> ${exact(`TRY_CAST(${digits} AS DOUBLE)::VARCHAR`)} END`;
}

/** Like `numberShapeOf`, but only for the most common shapes. */
export function usualNumberShapeOf(text: string): string {
  const usual = PLAIN_SHAPES.slice(0, 3);
  return `CASE ${usual.map(({ name, pattern }) => `WHEN ${matches(text, pattern)} THEN '${name}'`).join(' ')} END`;
}

export function isIntegerType(type: string): boolean {
  return /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INT(EGER|\d+)?|LONG|SHORT|SIGNED)$/.test(type);
}

export function isNumberType(type: string): boolean {
  return (
    isIntegerType(type) || /^(DOUBLE( PRECISION)?|FLOAT\d?|REAL|(DEC|DECIMAL|NUMERIC)(\(.*\))?)$/.test(type)
  );
}

/** The number of decimal places that a type keeps. Undefined for floating point. */
function scaleOf(type: string): number | undefined {
  if (isIntegerType(type)) return 0;
  const [isDecimal, size, scale] = /^(?:DEC|DECIMAL|NUMERIC)(\(\d+(?:, ?(\d+))?\))?$/.exec(type) ?? [];
  return isDecimal ? Number(scale ?? (size ? 0 : 3)) : undefined;
}

/**
 * SQL for the number in `text`, or NULL if it has none of the `shapes`. A plain cast would accept almost
 * anything.
 */
export function toNumber(
  text: string,
  type: string,
  mark: DecimalMark,
  shapes: readonly NumberShape[],
): string {
  const number = shapes.some(({ needsCleanup }) => needsCleanup) ? plainNumber(text) : withPlainMinus(text);
  const digits = `replace(regexp_replace(${number}, '${GAP.replace("'", "''")}|${mark === 'point' ? ',' : '\\.'}', '', 'g'), ',', '.')`;
  const scale = scaleOf(type);
  const fits =
    scale === undefined
      ? ''
      : String.raw` AND CASE WHEN regexp_matches(${digits}, '[eE]') THEN TRY_CAST(${digits} AS DOUBLE) = TRY_CAST(${digits} AS ${type})
          ELSE NOT regexp_matches(${digits}, '\.\d{${scale}}0*[1-9]') END`;
  const pattern = [...new Set(shapes.map((shape) => shape.pattern))].join('|');
  return `CASE WHEN ${matches(number, pattern)}${fits} THEN TRY_CAST(${digits} AS ${type}) END`;
}

/** A cast whose check needs no regular expression. */
export function numberFastCast(text: string, type: string, mark: DecimalMark): FastCast | undefined {
  if (isIntegerType(type))
    return {
      cast: `TRY_CAST(${text} AS ${type})`,
      isExact: (value) => `CAST(${value} AS VARCHAR) = ${text}`,
    };
  if (type !== 'DOUBLE') return undefined;
  // The comparisons exclude a plus sign, which sorts before `-`, and leading zeros, which sort between `0/`
  // and `1`.
  const isExact = (value: string): string =>
    `abs(${value}) < 1e15 AND (${text} >= '1' OR ${text} BETWEEN '-' AND '0/')`;
  if (mark === 'point') return { cast: `TRY_CAST(${text} AS DOUBLE)`, isExact };
  return {
    cast: `TRY_CAST(replace(${text}, ',', '.') AS DOUBLE)`,
    isExact: (value) => `${isExact(value)} AND NOT contains(${text}, '.')`,
  };
}
