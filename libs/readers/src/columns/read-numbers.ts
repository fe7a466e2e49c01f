import { excerpt, option } from '../problems.js';
import type { Finding } from './evidence.js';
import { HUGE, type Mark, NUMBER_SHAPES, type NumberShape } from './numbers.js';
import { Ambiguity, asText, type Question, type Reading } from './reading.js';

type NumberFinding = NumberShape & Finding;

const SHAPES: ReadonlyMap<string, NumberShape> = new Map(
  [...NUMBER_SHAPES, HUGE].map((shape) => [shape.name, shape]),
);

export function isNumber({ shape }: Finding): boolean {
  return SHAPES.has(shape);
}

function numbersAmong(findings: readonly Finding[]): NumberFinding[] {
  return findings.filter(isNumber).map((finding) => ({ ...SHAPES.get(finding.shape)!, ...finding }));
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
    numbers.findLast(({ shape }) => shape === HUGE.name) ?? numbers.find(({ shape }) => shape === 'long');
  if (fraction && long && !column.givenType)
    return asText(
      `Column ${name} is text, since a DOUBLE would round ${excerpt(long.example)}. To change that, set ${option('types')}.`,
    );

  const notable =
    fitting.find(({ isGrouped, doubts }) => isGrouped || (doubts && doubts !== mark)) ??
    (mark === 'comma' ? fraction : undefined);
  const plain = notable?.example.replace(mark === 'point' ? /[\s,'’]/g : /[\s.'’]/g, '').replace(',', '.');
  const guesses =
    notable && !options.decimal
      ? [`In column ${name}, ${excerpt(notable.example)} is read as ${plain}.`]
      : [];
  const type = column.givenType ?? (fraction ? 'DOUBLE' : long?.shape === HUGE.name ? 'HUGEINT' : 'BIGINT');
  const shapes = [SHAPES.get('integer')!, ...(fraction ? [SHAPES.get(mark)!] : []), ...fitting];
  return { type, spelling: { kind: 'number', mark, shapes }, guesses };
}

function reasonForText(
  numbers: readonly NumberFinding[],
  { column, options, part, evidence }: Question,
): Reading | undefined {
  const opening = `Column ${excerpt(column.name)} is text`;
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

function markOf(numbers: readonly NumberFinding[], { column, part, evidence, options }: Question): Mark {
  if (part.columns.get(column) === 'number') return 'point';
  const known = options.decimal ?? provenMarks(numbers)[0];
  const doubtful =
    numbers.findLast(({ doubts }) => doubts === 'comma') ?? numbers.find(({ doubts }) => doubts);
  if (known || !doubtful) return known ?? 'point';
  if (isCertain(doubtful.doubts!, part.habit, undefined)) return 'point';

  const numberColumns = [...evidence.findings.values()].filter((findings) =>
    findings.every((finding) => isNumber(finding) || finding.shape === 'missing'),
  );
  const [neighbour, other] = provenMarks(numbersAmong(numberColumns.flat()).filter(({ isWeak }) => !isWeak));
  const isUsual = doubtful.doubts === 'point' && part.habit === 'point';
  if (isUsual && (neighbour !== 'comma' || other)) return 'point';
  // Between commas, `1,5` may be a list. That is too little to turn 1.234 into a thousand.
  if (neighbour && !other && !isUsual) return neighbour;
  const [fraction, thousands] = [doubtful.example.replace(',', '.'), doubtful.example.replace(/[.,]/, '')];
  throw new Ambiguity(
    `In column ${excerpt(column.name)}, ${excerpt(doubtful.example)} may be ${fraction} or ${thousands}. Set ${option('decimal')} to point or comma.`,
  );
}
