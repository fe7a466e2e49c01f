import { quoteString } from '#engine/columnar';
import { matches, type Shortcut } from '../sql.js';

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
  /** Whether it has this shape only after `plainNumber`. */
  readonly isRespelled?: boolean;
  readonly hasCurrency?: boolean;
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
const PLAIN_SHAPES: readonly NumberShape[] = [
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
  // As DuckDB writes JSON's 1e20.
  { name: 'long float', pattern: String.raw`-?[1-9]\d{15,20}\.0`, proves: 'point', hasFraction: true },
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

const [RESPELLED, PRICED] = [' respelled', ' priced'];

/** By the names that `numberShapeOf` gives. */
export const NUMBER_SHAPES: ReadonlyMap<string, NumberShape> = new Map(
  [...PLAIN_SHAPES, HUGE].flatMap((shape): [string, NumberShape][] => [
    [shape.name, shape],
    // `(12,34)` may be a pair.
    [shape.name + RESPELLED, { ...shape, isRespelled: true, isWeak: true }],
    [shape.name + PRICED, { ...shape, isRespelled: true, hasCurrency: true }],
  ]),
);

/** A number with a unit. It stays text, since the next may have another. */
export const QUANTITY_PATTERN = `-?\\d[\\d.,]*(${GAP}?%|${GAP}[A-Za-z°]{1,3})`;

const CURRENCY = '[$€£¥￥₽₹]';

function withPlainMinus(text: string): string {
  return `replace(${text}, '−', '-')`;
}

/** SQL for `text` without a currency's sign, East Asia's wide digits, or a bookkeeper's `(7.25)` and `7.25-`. */
export function plainNumber(text: string): string {
  const narrow = `translate(${text}, '０１２３４５６７８９．，＋－−', '0123456789.,+--')`;
  const bare = `regexp_replace(${narrow}, ${quoteString(`^([-(]?)${CURRENCY}${GAP}?|${GAP}?${CURRENCY}(\\)?)$`)}, '\\1\\2')`;
  // Without a mark, `(1)` is a footnote's.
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

/** SQL that tells whether a DOUBLE would be written with other digits than `number`. */
export function isRounded(number: string): string {
  const digits = `replace(${number}, ',', if(contains(${number}, '.'), '', '.'))`;
  const exact = (text: string): string => `TRY_CAST(${text} AS DECIMAL(38, 20))`;
  return `CASE WHEN strlen(${number}) > 16 THEN ${exact(digits)} <> ${exact(`TRY_CAST(${digits} AS DOUBLE)::VARCHAR`)} END`;
}

/** The same for the shapes of clean files. */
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

/** The digits that a type keeps after the decimal mark. Nothing if it floats. */
function scaleOf(type: string): number | undefined {
  if (isIntegerType(type)) return 0;
  const [isDecimal, size, scale] = /^(?:DEC|DECIMAL|NUMERIC)(\(\d+(?:, ?(\d+))?\))?$/.exec(type) ?? [];
  return isDecimal ? Number(scale ?? (size ? 0 : 3)) : undefined;
}

/** SQL for the number in `text`, or NULL if it has none of the `shapes`. DuckDB's cast alone takes nearly anything. */
export function toNumber(text: string, type: string, mark: Mark, shapes: readonly NumberShape[]): string {
  const number = shapes.some(({ isRespelled }) => isRespelled) ? plainNumber(text) : withPlainMinus(text);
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

/** It needs no pattern. */
export function numberShortcut(text: string, type: string, mark: Mark): Shortcut | undefined {
  if (isIntegerType(type))
    return { cast: `TRY_CAST(${text} AS ${type})`, holds: (value) => `CAST(${value} AS VARCHAR) = ${text}` };
  if (type !== 'DOUBLE') return undefined;
  // A plus sorts before the minus, and a leading zero between `0/` and `1`.
  const holds = (value: string): string =>
    `abs(${value}) < 1e15 AND (${text} >= '1' OR ${text} BETWEEN '-' AND '0/')`;
  if (mark === 'point') return { cast: `TRY_CAST(${text} AS DOUBLE)`, holds };
  return {
    cast: `TRY_CAST(replace(${text}, ',', '.') AS DOUBLE)`,
    holds: (value) => `${holds(value)} AND NOT contains(${text}, '.')`,
  };
}
