import { matches } from '../sql.js';

export type Mark = 'point' | 'comma';

export interface NumberShape {
  readonly name: string;
  readonly pattern: string;
  /** The decimal mark that it proves. */
  readonly proves?: Mark;
  /** Its one mark, which may as well separate thousands. */
  readonly doubts?: Mark;
  readonly hasFraction?: boolean;
  readonly isGrouped?: boolean;
  /** Other things look like it, so it counts as a number only beside a sure one. */
  readonly isWeak?: boolean;
  /** Why it is text unless the user says otherwise. */
  readonly keptFor?: string;
}

/** A double keeps 15 digits for certain. */
const DIGITS = String.raw`(0|[1-9]\d{0,14})`;
const LEAD = String.raw`[-+]?[1-9]\d{0,2}`;
const EXPONENT = String.raw`[eE](-\d{1,3}|\+?([0-2]?\d?\d|30[0-8]))`;
const GAP = `[ \u00a0\u202f\u2009'’]`;
const COMMA_GROUPS = String.raw`${LEAD}(,\d{2,3}){0,3},\d{3}`;
const POINT_GROUPS = String.raw`${LEAD}(\.\d{3}){1,4}`;
const GAP_GROUPS = String.raw`${LEAD}(${GAP}\d{3}){1,4}`;

/** The first match counts. */
export const NUMBER_SHAPES: readonly NumberShape[] = [
  // A longer number after a plus is a telephone's.
  { name: 'integer', pattern: String.raw`-?${DIGITS}|\+(0|[1-9]\d{0,5})` },
  { name: '1.234', pattern: String.raw`${LEAD}\.\d{3}`, doubts: 'point' },
  {
    name: 'point',
    pattern: String.raw`[-+]?${DIGITS}?\.\d+(${EXPONENT})?`,
    proves: 'point',
    hasFraction: true,
  },
  { name: '1,234', pattern: String.raw`${LEAD},\d{3}`, doubts: 'comma' },
  {
    name: 'comma',
    pattern: String.raw`[-+]?${DIGITS},\d+(${EXPONENT})?`,
    proves: 'comma',
    hasFraction: true,
  },
  { name: 'long', pattern: String.raw`-?[1-9]\d{15,37}` },
  {
    name: 'exponent',
    pattern: String.raw`[-+]?\d${EXPONENT}|[-+]?${DIGITS}[eE][-+]\d\d?`,
    hasFraction: true,
  },
  { name: 'not finite', pattern: '(?i:[-+]?(nan|inf|infinity))', hasFraction: true, isWeak: true },
  {
    name: 'IP address',
    pattern: String.raw`[12]\d\d(\.[0-2]\d\d){3}`,
    proves: 'comma',
    isGrouped: true,
    isWeak: true,
  },
  { name: '1,234,567', pattern: COMMA_GROUPS, proves: 'point', isGrouped: true },
  { name: '1.234.567', pattern: POINT_GROUPS, proves: 'comma', isGrouped: true },
  { name: '555 123 456', pattern: String.raw`${LEAD}( \d{3}){1,4}`, isGrouped: true, isWeak: true },
  { name: '1 234', pattern: GAP_GROUPS, isGrouped: true },
  {
    name: '1,234.5',
    pattern: String.raw`(${COMMA_GROUPS}|${GAP_GROUPS})\.\d+`,
    proves: 'point',
    hasFraction: true,
    isGrouped: true,
  },
  {
    name: '1.234,5',
    pattern: String.raw`(${POINT_GROUPS}|${GAP_GROUPS}),\d+`,
    proves: 'comma',
    hasFraction: true,
    isGrouped: true,
  },
  { name: 'padded', pattern: String.raw`[-+]?0\d+([.,]\d+)?`, keptFor: 'the leading zeros' },
  {
    name: 'overlong',
    pattern: String.raw`[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?`,
    keptFor: 'every digit and sign',
  },
];

/** Those beyond BIGINT. The pattern of `long` matches them too. */
export const HUGE: NumberShape = { name: 'huge', pattern: String.raw`-?[1-9]\d{15,37}` };

/** A number with a unit or a currency. It stays text, since the next may have another. */
export const QUANTITY_PATTERN = String.raw`-?[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]*( ?[%$€£¥]| [A-Za-z°]{1,3})`;

function withPlainMinus(text: string): string {
  return `replace(${text}, '−', '-')`;
}

/** SQL for the name of a value's shape, or NULL. */
export function numberShapeOf(text: string): string {
  const number = withPlainMinus(text);
  const nameOf = ({ name }: NumberShape): string =>
    name === 'long' ? `if(TRY_CAST(${number} AS BIGINT) IS NULL, '${HUGE.name}', 'long')` : `'${name}'`;
  return `CASE ${NUMBER_SHAPES.map((shape) => `WHEN ${matches(number, shape.pattern)} THEN ${nameOf(shape)}`).join(' ')} END`;
}

/** The same for the shapes of clean files. */
export function usualNumberShapeOf(text: string): string {
  const usual = NUMBER_SHAPES.slice(0, 3);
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

/** SQL for the number in `text`, or NULL if it has none of the `shapes`. DuckDB's cast alone takes nearly anything. */
export function toNumber(text: string, type: string, mark: Mark, shapes: readonly NumberShape[]): string {
  const number = withPlainMinus(text);
  const digits = `replace(regexp_replace(${number}, '${GAP.replace("'", "''")}|${mark === 'point' ? ',' : '\\.'}', '', 'g'), ',', '.')`;
  const isWhole = isIntegerType(type) ? ` AND NOT regexp_matches(${digits}, '\\.\\d*[1-9]|[eE]-')` : '';
  const pattern = shapes.map((shape) => shape.pattern).join('|');
  return `CASE WHEN ${matches(number, pattern)}${isWhole} THEN TRY_CAST(${digits} AS ${type}) END`;
}

/** The least integer of 1 digit, of 2, and so on. */
const LEAST_BY_LENGTH = `[${Array.from({ length: 19 }, (_, zeros) => `1${'0'.repeat(zeros)}`).join(', ')}]`;

/** SQL conditions, the cheapest first. Each tells without a pattern that DuckDB's `cast` of `text` lost nothing. */
export function plainNumberChecks(text: string, cast: string, type: string, mark: Mark): string[] {
  if (type === 'DOUBLE' && mark === 'point') return [`abs(${cast}) < 1e15`];
  if (!isIntegerType(type)) return [];
  // With a fraction or a leading zero, the text is too long for the number.
  return [
    `${text} >= '1' AND ${cast} >= ${LEAST_BY_LENGTH}[strlen(${text})]`,
    `CAST(${cast} AS VARCHAR) = ${text}`,
  ];
}
