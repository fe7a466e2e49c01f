import type { ReadOptions } from '../options.js';
import { excerpt, option } from '../problems.js';
import { isDateType } from './dates.js';
import type { Evidence, Finding } from './evidence.js';
import type { Column } from './names.js';
import { isNumberType } from './numbers.js';
import type { Part } from './part.js';
import { isDate, readDates } from './read-dates.js';
import { hasUnit, isNumber, readNumbers } from './read-numbers.js';
import { asText, type Question, type Reading } from './reading.js';

const NO_VALUES: Reading = { type: 'VARCHAR', spelling: { kind: 'no values' }, guesses: [] };

const DATE_NAME = /date|datum|time|(\b|_)(day|at|on)$/i;

/** Each type holds the values of those before it. */
const WIDENINGS: readonly (readonly string[])[] = [
  ['BIGINT', 'HUGEINT'],
  ['BIGINT', 'DOUBLE'],
  ['DATE', 'TIMESTAMP'],
];

export interface SurveyedPart {
  readonly part: Part;
  readonly evidence: Evidence;
}

export interface TypedPart extends SurveyedPart {
  /** For all columns but those that come typed. */
  readonly readings: Map<Column, Reading>;
}

/** Gives each column one type in all parts, though each part may spell it in its own way. */
export function chooseTypes(parts: readonly SurveyedPart[], options: ReadOptions): TypedPart[] {
  const typed = parts.map(({ part, evidence }): TypedPart => {
    const read = ([column, findings]: [Column, readonly Finding[]]): [Column, Reading] => [
      column,
      readColumn({ column, findings, part, evidence, options }),
    ];
    return { part, evidence, readings: new Map([...evidence.findings].map(read)) };
  });
  for (const column of new Set(typed.flatMap(({ readings }) => [...readings.keys()])))
    agree(
      column,
      typed.filter(({ readings }) => readings.has(column)),
    );
  return typed;
}

function agree(column: Column, parts: readonly TypedPart[]): void {
  const withValues = parts
    .map(({ readings }) => readings.get(column)!)
    .filter((reading) => reading !== NO_VALUES);
  const types = [...new Set(withValues.map(({ type }) => type))];
  const hasLongIntegers = parts.some(({ evidence }) =>
    evidence.findings.get(column)!.some(({ shape }) => shape === 'long'),
  );
  const wider = WIDENINGS.find((chain) => types.every((type) => chain.includes(type)))?.at(-1);
  const type =
    types.length <= 1 ? (types[0] ?? 'VARCHAR') : wider === 'DOUBLE' && hasLongIntegers ? undefined : wider;
  const mixed = asText(
    `Column ${excerpt(column.name)} is text, since the files have it as ${types.join(' and ')}.`,
  );
  for (const { readings } of parts) {
    const reading = readings.get(column)!;
    if (type === undefined) readings.set(column, mixed);
    else if (reading !== NO_VALUES) readings.set(column, { ...reading, type });
    else if (types.length > 0) readings.set(column, type === 'VARCHAR' ? asText() : { ...reading, type });
  }
}

function readColumn(all: Question): Reading {
  const missing = all.findings.find(({ shape }) => shape === 'missing');
  const reading = readValues({ ...all, findings: all.findings.filter((finding) => finding !== missing) });
  if (!missing || reading.type === 'VARCHAR') return reading;
  return {
    ...reading,
    guesses: [
      ...reading.guesses,
      `In column ${excerpt(all.column.name)}, ${excerpt(missing.example)} is read as NULL.`,
    ],
  };
}

function readValues(question: Question): Reading {
  const { column, findings, part, options } = question;
  const type = column.givenType;
  const format = options.dateFormat;
  const fitsFormat =
    format !== undefined && findings.length > 0 && findings.every((finding) => finding.fitsFormat);
  if (fitsFormat && (type === undefined || isDateType(type))) {
    const formatType = /%[zZ]/.test(format)
      ? 'TIMESTAMPTZ'
      : /%-?[HIMSTXcfgn]/.test(format)
        ? 'TIMESTAMP'
        : 'DATE';
    return { type: type ?? formatType, spelling: { kind: 'format', format }, guesses: [] };
  }
  if (type !== undefined) {
    if (/^(VARCHAR|TEXT|STRING)\b(?!.*\[)/.test(type)) return asText();
    if (isNumberType(type)) return readNumbers(question);
    if (!isDateType(type)) return { type, spelling: { kind: 'cast' }, guesses: [] };
    return areSerials(findings) ? { type, spelling: { kind: 'serial' }, guesses: [] } : readDates(question);
  }

  const allAre = (wanted: string): boolean => findings.every(({ shape }) => shape === wanted);
  if (findings.length === 0) return NO_VALUES;
  if (findings.every(isDate)) return readDates(question);
  if (allAre('time')) return { type: 'TIME', spelling: { kind: 'time' }, guesses: [] };
  // JSON has numbers and booleans of its own, so a string is meant as one.
  if (part.columns.get(column) === 'string')
    return findings.every(isNumber)
      ? asText(
          `Column ${excerpt(column.name)} is text, since its numbers are in quotes. To change that, set ${option('types')}.`,
        )
      : asText(...explainText(column, findings, [isDate]));
  if (allAre('boolean')) return { type: 'BOOLEAN', spelling: { kind: 'boolean' }, guesses: [] };
  if (findings.every(isNumber)) {
    const reading = readNumbers(question);
    return { ...reading, guesses: [...reading.guesses, ...suspectDates(column, findings)] };
  }
  if (findings.every(hasUnit))
    return asText(
      `Column ${excerpt(column.name)} is text, since ${excerpt(findings[0]!.example)} has a unit.`,
    );
  return asText(...explainText(column, findings, [isNumber, isDate, ({ shape }) => shape === 'boolean']));
}

/** Numbers under the name of a date may be dates, but only the user can say so. */
function suspectDates({ name }: Column, findings: readonly Finding[]): string[] {
  if (!DATE_NAME.test(name)) return [];
  const opening = `Column ${excerpt(name)} holds numbers. If ${excerpt(findings[0]!.example)} is`;
  if (areSerials(findings))
    return [`${opening} a spreadsheet's count of days, make it DATE or TIMESTAMP with ${option('types')}.`];
  const areCompact = findings.every(({ example }) => /^(19|20)\d\d[01]\d[0-3]\d$/.test(example));
  return areCompact ? [`${opening} a date, set ${option('dateFormat')} to %Y%m%d.`] : [];
}

/** Whether they may be a spreadsheet's dates, saved without their format. */
function areSerials(findings: readonly Finding[]): boolean {
  return findings.length > 0 && findings.every(({ example }) => /^[1-5]\d{4}([.,]\d+)?$/.test(example));
}

/** Names the value that keeps a column from the type of most of its values. */
function explainText(
  column: Column,
  findings: readonly Finding[],
  kinds: readonly ((finding: Finding) => boolean)[],
): string[] {
  const total = (some: readonly Finding[]): number => some.reduce((sum, { count }) => sum + count, 0);
  const isUsual = kinds.find((isOfKind) => total(findings.filter(isOfKind)) * 2 >= total(findings));
  const odd = isUsual && findings.find((finding) => !isUsual(finding));
  if (!odd) return [];
  return [
    `Column ${excerpt(column.name)} is text because of ${excerpt(odd.example)}. If that stands for NULL, set ${option('nullText')}.`,
  ];
}
