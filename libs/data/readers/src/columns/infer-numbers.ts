import { excerpt, option } from '../messages.js';
import type { ShapeStats } from './profile.js';
import type { DecimalConvention } from './file-group.js';
import { HUGE, type DecimalMark, NUMBER_SHAPES, type NumberShape } from './numbers.js';
import { AmbiguousValueError, asText, type Conversion, type InferenceInput } from './conversion.js';

type NumberStats = NumberShape & ShapeStats;

export function isNumber({ shape }: ShapeStats): boolean {
  return NUMBER_SHAPES.has(shape);
}

export function hasUnit({ shape }: ShapeStats): boolean {
  return shape === 'quantity' || NUMBER_SHAPES.get(shape)?.hasCurrency === true;
}

function numbersAmong(shapeStats: readonly ShapeStats[]): NumberStats[] {
  return shapeStats.filter(isNumber).map((stats) => ({ ...NUMBER_SHAPES.get(stats.shape)!, ...stats }));
}

/** For a column that holds only numbers, or that the user has given a numeric type. */
export function inferNumbers(input: InferenceInput): Conversion {
  const { column, options } = input;
  const name = excerpt(column.name);
  const numbers = numbersAmong(input.shapeStats);
  const text = column.givenType === undefined ? reasonForText(numbers, input) : undefined;
  if (text) return text;

  const mark = markOf(numbers, input);
  const fitting = numbers.filter(({ provenMark }) => (provenMark ?? mark) === mark);
  const fraction = fitting.find(({ hasFraction, ambiguousMark }) => hasFraction || ambiguousMark === mark);
  const long =
    numbers.findLast((number) => number.name === HUGE.name) ??
    numbers.find((number) => number.name === 'long');
  if (fraction && long && !column.givenType)
    return asText(
      `Column ${name} is text, since a DOUBLE would round ${excerpt(long.example)}. To change that, set ${option('types')}.`,
    );

  const type = column.givenType ?? (fraction ? 'DOUBLE' : long?.name === HUGE.name ? 'HUGEINT' : 'BIGINT');
  const shapes = [NUMBER_SHAPES.get('integer')!, ...(fraction ? [NUMBER_SHAPES.get(mark)!] : []), ...fitting];
  const rounded = type === 'DOUBLE' && !column.givenType && numbers.find((number) => number.rounded)?.rounded;
  const guesses = [
    !options.decimal && describeMark(fitting, mark, input),
    rounded &&
      `In column ${name}, a DOUBLE rounds ${excerpt(rounded)}. To keep every digit, make it DECIMAL with ${option('types')}.`,
  ].filter((guess) => typeof guess === 'string');
  return { type, textFormat: { kind: 'number', mark, shapes }, guesses };
}

/** A message that shows how an example value is read. Undefined if all values have the standard format. */
function describeMark(
  numbers: readonly NumberStats[],
  mark: DecimalMark,
  input: InferenceInput,
): string | undefined {
  const opening = `In column ${excerpt(input.column.name)},`;
  const notable =
    numbers.find(({ needsCleanup }) => needsCleanup) ??
    numbers.find(({ isGrouped, ambiguousMark }) => isGrouped || (ambiguousMark && ambiguousMark !== mark)) ??
    numbers.find(({ hasFraction, ambiguousMark }) => mark === 'comma' && (hasFraction || ambiguousMark));
  if (notable) {
    const text = notable.example.normalize('NFKC');
    const digits = text
      .replace(mark === 'point' ? /[^\d.eE+-]|^-|-$/g : /[^\d,eE+-]|^-|-$/g, '')
      .replace(/^-/, '');
    return `${opening} ${excerpt(notable.example)} is read as ${/^\D*[-−(]|-$/.test(text) ? '-' : ''}${digits.replace(',', '.')}.`;
  }
  const ambiguous = numbers.find(({ ambiguousMark }) => ambiguousMark);
  if (!ambiguous || input.group.decimalConvention !== 'point' || neighbourMarks(input).includes('point'))
    return undefined;
  return `${opening} ${excerpt(ambiguous.example)} is read as a fraction. If the point separates thousands, set ${option('decimal')} to comma.`;
}

function reasonForText(
  numbers: readonly NumberStats[],
  { column, options, group, profile }: InferenceInput,
): Conversion | undefined {
  const opening = `Column ${excerpt(column.name)} is text`;
  const priced = numbers.find(({ hasCurrency }) => hasCurrency);
  if (priced)
    return asText(
      `${opening}, since ${excerpt(priced.example)} has a currency. To leave that out, make it DECIMAL or DOUBLE with ${option('types')}.`,
    );
  const kept = numbers.find(({ textReason }) => textReason);
  if (kept) return asText(`${opening}, to keep ${kept.textReason} of ${excerpt(kept.example)}.`);
  if (!profile.isComplete && numbers.every(({ shape }) => shape === 'not finite'))
    throw new AmbiguousValueError(
      `Column ${excerpt(column.name)} has had nothing but ${excerpt(numbers[0]!.example)} so far.`,
    );
  if (numbers.every(({ isWeak }) => isWeak) && group.columns.get(column) !== 'number')
    return asText(`${opening}. If ${excerpt(numbers[0]!.example)} is a number, set ${option('types')}.`);

  const proofOf = (mark: DecimalMark): NumberStats | undefined =>
    numbers.find(
      ({ provenMark, ambiguousMark }) =>
        provenMark === mark ||
        (ambiguousMark === mark && isCertain(mark, group.decimalConvention, options.decimal)),
    );
  const [point, comma] = [proofOf('point'), proofOf('comma')];
  const given = group.columns.get(column) === 'number' ? undefined : options.decimal;
  const mismatch = given && (given === 'point' ? comma : point);
  if (mismatch) return asText(`${opening}, since ${excerpt(mismatch.example)} has no decimal ${given}.`);
  if (!point || !comma) return undefined;
  return asText(
    `${opening}, since ${excerpt(point.example)} and ${excerpt(comma.example)} have different decimal marks.`,
  );
}

function isCertain(
  mark: DecimalMark,
  decimalConvention: DecimalConvention,
  given: DecimalMark | undefined,
): boolean {
  return mark === 'point' && decimalConvention === 'only point' && given === undefined;
}

function provenMarks(numbers: readonly NumberStats[]): DecimalMark[] {
  return [...new Set(numbers.flatMap(({ provenMark }) => provenMark ?? []))];
}

/** The decimal marks that the group's numeric columns are known to use. */
function neighbourMarks({ profile }: InferenceInput): DecimalMark[] {
  const numberColumns = [...profile.shapeStats.values()].filter((shapeStats) =>
    shapeStats.every((stats) => isNumber(stats) || stats.shape === 'missing'),
  );
  return provenMarks(numbersAmong(numberColumns.flat()).filter(({ isWeak }) => !isWeak));
}

function markOf(numbers: readonly NumberStats[], input: InferenceInput): DecimalMark {
  const { column, group, options } = input;
  if (group.columns.get(column) === 'number') return 'point';
  const known = options.decimal ?? provenMarks(numbers)[0];
  const ambiguous =
    numbers.findLast(({ ambiguousMark }) => ambiguousMark === 'comma') ??
    numbers.find(({ ambiguousMark }) => ambiguousMark);
  if (known || !ambiguous) return known ?? 'point';
  if (isCertain(ambiguous.ambiguousMark!, group.decimalConvention, undefined)) return 'point';

  const [neighbour, other] = neighbourMarks(input);
  const isUsual = ambiguous.ambiguousMark === 'point' && group.decimalConvention === 'point';
  if (isUsual && (neighbour !== 'comma' || other)) return 'point';
  // In a comma-separated file, `1,5` may be a list. That is too weak a reason to read 1.234 as 1234.
  if (neighbour && !other && !isUsual) return neighbour;
  const [fraction, thousands] = [ambiguous.example.replace(',', '.'), ambiguous.example.replace(/[.,]/, '')];
  throw new AmbiguousValueError(
    `In column ${excerpt(column.name)}, ${excerpt(ambiguous.example)} may be ${fraction} or ${thousands}. Set ${option('decimal')} to point or comma.`,
  );
}
