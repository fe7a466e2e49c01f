import { excerpt, option } from '../problems.js';
import type { Finding } from './evidence.js';
import { HUGE, type Mark, NUMBER_SHAPES, type NumberShape } from './numbers.js';
import { Ambiguity, asText, type Question, type Reading } from './reading.js';

type NumberFinding = NumberShape & Finding;

export function isNumber({ shape }: Finding): boolean {
  return NUMBER_SHAPES.has(shape);
}

export function hasUnit({ shape }: Finding): boolean {
  return shape === 'quantity' || NUMBER_SHAPES.get(shape)?.hasCurrency === true;
}

function numbersAmong(findings: readonly Finding[]): NumberFinding[] {
  return findings.filter(isNumber).map((finding) => ({ ...NUMBER_SHAPES.get(finding.shape)!, ...finding }));
}

/** For a column of nothing but numbers, or one that the user has given a type of number. */
export function readNumbers(question: Question): Reading {
  const { column, options } = question;
  const name = excerpt(column.name);
  const numbers = numbersAmong(question.findings);
  const text = column.givenType === undefined ? reasonForText(numbers, question) : undefined;
  if (text) return text;

  const mark = markOf(numbers, question);
  const fitting = numbers.filter(({ proves }) => (proves ?? mark) === mark);
  const fraction = fitting.find(({ hasFraction, doubts }) => hasFraction || doubts === mark);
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
    !options.decimal && describeMark(fitting, mark, question),
    rounded &&
      `In column ${name}, a DOUBLE rounds ${excerpt(rounded)}. To keep every digit, make it DECIMAL with ${option('types')}.`,
  ].filter((guess) => typeof guess === 'string');
  return { type, spelling: { kind: 'number', mark, shapes }, guesses };
}

/** Shows how a value is read, unless all are spelled as programs write them. */
function describeMark(numbers: readonly NumberFinding[], mark: Mark, question: Question): string | undefined {
  const opening = `In column ${excerpt(question.column.name)},`;
  const notable =
    numbers.find(({ isRespelled }) => isRespelled) ??
    numbers.find(({ isGrouped, doubts }) => isGrouped || (doubts && doubts !== mark)) ??
    numbers.find(({ hasFraction, doubts }) => mark === 'comma' && (hasFraction || doubts));
  if (notable) {
    const text = notable.example.normalize('NFKC');
    const digits = text
      .replace(mark === 'point' ? /[^\d.eE+-]|^-|-$/g : /[^\d,eE+-]|^-|-$/g, '')
      .replace(/^-/, '');
    return `${opening} ${excerpt(notable.example)} is read as ${/^\D*[-−(]|-$/.test(text) ? '-' : ''}${digits.replace(',', '.')}.`;
  }
  const doubtful = numbers.find(({ doubts }) => doubts);
  if (!doubtful || question.part.habit !== 'point' || neighbourMarks(question).includes('point'))
    return undefined;
  return `${opening} ${excerpt(doubtful.example)} is read as a fraction. If the point separates thousands, set ${option('decimal')} to comma.`;
}

function reasonForText(
  numbers: readonly NumberFinding[],
  { column, options, part, evidence }: Question,
): Reading | undefined {
  const opening = `Column ${excerpt(column.name)} is text`;
  const priced = numbers.find(({ hasCurrency }) => hasCurrency);
  if (priced)
    return asText(
      `${opening}, since ${excerpt(priced.example)} has a currency. To leave that out, make it DECIMAL or DOUBLE with ${option('types')}.`,
    );
  const kept = numbers.find(({ keptFor }) => keptFor);
  if (kept) return asText(`${opening}, to keep ${kept.keptFor} of ${excerpt(kept.example)}.`);
  if (!evidence.isComplete && numbers.every(({ shape }) => shape === 'not finite'))
    throw new Ambiguity(
      `Column ${excerpt(column.name)} has had nothing but ${excerpt(numbers[0]!.example)} so far.`,
    );
  if (numbers.every(({ isWeak }) => isWeak) && part.columns.get(column) !== 'number')
    return asText(`${opening}. If ${excerpt(numbers[0]!.example)} is a number, set ${option('types')}.`);

  const proofOf = (mark: Mark): NumberFinding | undefined =>
    numbers.find(
      ({ proves, doubts }) =>
        proves === mark || (doubts === mark && isCertain(mark, part.habit, options.decimal)),
    );
  const [point, comma] = [proofOf('point'), proofOf('comma')];
  const given = part.columns.get(column) === 'number' ? undefined : options.decimal;
  const misfit = given && (given === 'point' ? comma : point);
  if (misfit) return asText(`${opening}, since ${excerpt(misfit.example)} has no decimal ${given}.`);
  if (!point || !comma) return undefined;
  return asText(
    `${opening}, since ${excerpt(point.example)} and ${excerpt(comma.example)} have different decimal marks.`,
  );
}

function isCertain(mark: Mark, habit: Question['part']['habit'], given: Mark | undefined): boolean {
  return mark === 'point' && habit === 'only point' && given === undefined;
}

function provenMarks(numbers: readonly NumberFinding[]): Mark[] {
  return [...new Set(numbers.flatMap(({ proves }) => proves ?? []))];
}

/** The marks that any of the part's columns of numbers prove. */
function neighbourMarks({ evidence }: Question): Mark[] {
  const numberColumns = [...evidence.findings.values()].filter((findings) =>
    findings.every((finding) => isNumber(finding) || finding.shape === 'missing'),
  );
  return provenMarks(numbersAmong(numberColumns.flat()).filter(({ isWeak }) => !isWeak));
}

function markOf(numbers: readonly NumberFinding[], question: Question): Mark {
  const { column, part, options } = question;
  if (part.columns.get(column) === 'number') return 'point';
  const known = options.decimal ?? provenMarks(numbers)[0];
  const doubtful =
    numbers.findLast(({ doubts }) => doubts === 'comma') ?? numbers.find(({ doubts }) => doubts);
  if (known || !doubtful) return known ?? 'point';
  if (isCertain(doubtful.doubts!, part.habit, undefined)) return 'point';

  const [neighbour, other] = neighbourMarks(question);
  const isUsual = doubtful.doubts === 'point' && part.habit === 'point';
  if (isUsual && (neighbour !== 'comma' || other)) return 'point';
  // Between commas, `1,5` may be a list. That is too little to turn 1.234 into a thousand.
  if (neighbour && !other && !isUsual) return neighbour;
  const [fraction, thousands] = [doubtful.example.replace(',', '.'), doubtful.example.replace(/[.,]/, '')];
  throw new Ambiguity(
    `In column ${excerpt(column.name)}, ${excerpt(doubtful.example)} may be ${fraction} or ${thousands}. Set ${option('decimal')} to point or comma.`,
  );
}
