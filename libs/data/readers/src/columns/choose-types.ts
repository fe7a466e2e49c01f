import type { ReadOptions } from '../options.js';
import { excerpt, option } from '../messages.js';
import { isDateType } from './dates.js';
import type { Profile, ShapeStats } from './profile.js';
import type { Column } from './column.js';
import { isNumberType } from './numbers.js';
import type { FileGroup } from './file-group.js';
import { inferDates, isDate } from './infer-dates.js';
import { hasUnit, inferNumbers, isNumber } from './infer-numbers.js';
import { asText, type Conversion, type InferenceInput } from './conversion.js';

const NO_VALUES: Conversion = { type: 'VARCHAR', textFormat: { kind: 'no values' }, guesses: [] };

const DATE_NAME = /date|datum|time|(\b|_)(day|at|on)$/i;

/** In each chain, a type can hold the values of the types before it. */
const WIDENINGS: readonly (readonly string[])[] = [
  ['BIGINT', 'HUGEINT'],
  ['BIGINT', 'DOUBLE'],
  ['DATE', 'TIMESTAMP'],
];

export interface ProfiledGroup {
  readonly group: FileGroup;
  readonly profile: Profile;
}

export interface TypedGroup extends ProfiledGroup {
  /** Has an entry for every column that is not already typed. */
  readonly conversions: Map<Column, Conversion>;
}

/**
 * Gives each column one type across all file groups, although each group may format its values differently.
 */
export function chooseTypes(groups: readonly ProfiledGroup[], options: ReadOptions): TypedGroup[] {
  const typed = groups.map(({ group, profile }): TypedGroup => {
    const read = ([column, shapeStats]: [Column, readonly ShapeStats[]]): [Column, Conversion] => [
      column,
      inferColumn({ column, shapeStats, group, profile, options }),
    ];
    return { group, profile, conversions: new Map([...profile.shapeStats].map(read)) };
  });
  for (const column of new Set(typed.flatMap(({ conversions }) => [...conversions.keys()])))
    unifyType(
      column,
      typed.filter(({ conversions }) => conversions.has(column)),
    );
  return typed;
}

function unifyType(column: Column, groups: readonly TypedGroup[]): void {
  const withValues = groups
    .map(({ conversions }) => conversions.get(column)!)
    .filter((conversion) => conversion !== NO_VALUES);
  const types = [...new Set(withValues.map(({ type }) => type))];
  const hasLongIntegers = groups.some(({ profile }) =>
    profile.shapeStats.get(column)!.some(({ shape }) => shape === 'long'),
  );
  const wider = WIDENINGS.find((chain) => types.every((type) => chain.includes(type)))?.at(-1);
  const type =
    types.length <= 1 ? (types[0] ?? 'VARCHAR') : wider === 'DOUBLE' && hasLongIntegers ? undefined : wider;
  const mixed = asText(
    `Column ${excerpt(column.name)} is text, since the files have it as ${types.join(' and ')}.`,
  );
  for (const { conversions } of groups) {
    const conversion = conversions.get(column)!;
    if (type === undefined) conversions.set(column, mixed);
    else if (conversion !== NO_VALUES) conversions.set(column, { ...conversion, type });
    else if (types.length > 0)
      conversions.set(column, type === 'VARCHAR' ? asText() : { ...conversion, type });
  }
}

function inferColumn(all: InferenceInput): Conversion {
  const missing = all.shapeStats.find(({ shape }) => shape === 'missing');
  const conversion = inferFromValues({
    ...all,
    shapeStats: all.shapeStats.filter((stats) => stats !== missing),
  });
  if (!missing || conversion.type === 'VARCHAR') return conversion;
  return {
    ...conversion,
    guesses: [
      ...conversion.guesses,
      `In column ${excerpt(all.column.name)}, ${excerpt(missing.example)} is read as NULL.`,
    ],
  };
}

function inferFromValues(input: InferenceInput): Conversion {
  const { column, shapeStats, group, options } = input;
  const type = column.givenType;
  const format = options.dateFormat;
  const fitsFormat =
    format !== undefined && shapeStats.length > 0 && shapeStats.every((stats) => stats.fitsFormat);
  if (fitsFormat && (type === undefined || isDateType(type))) {
    const formatType = /%[zZ]/.test(format)
      ? 'TIMESTAMPTZ'
      : /%-?[HIMSTXcfgn]/.test(format)
        ? 'TIMESTAMP'
        : 'DATE';
    return { type: type ?? formatType, textFormat: { kind: 'format', format }, guesses: [] };
  }
  if (type !== undefined) {
    if (/^(VARCHAR|TEXT|STRING)\b(?!.*\[)/.test(type)) return asText();
    if (isNumberType(type)) return inferNumbers(input);
    if (!isDateType(type)) return { type, textFormat: { kind: 'cast' }, guesses: [] };
    return areSerials(shapeStats) ? { type, textFormat: { kind: 'serial' }, guesses: [] } : inferDates(input);
  }

  const allAre = (wanted: string): boolean => shapeStats.every(({ shape }) => shape === wanted);
  if (shapeStats.length === 0) return NO_VALUES;
  if (shapeStats.every(isDate)) return inferDates(input);
  if (allAre('time')) return { type: 'TIME', textFormat: { kind: 'time' }, guesses: [] };
  // JSON has native numbers and booleans, so a quoted one is meant to be a string.
  if (group.columns.get(column) === 'string')
    return shapeStats.every(isNumber)
      ? asText(
          `Column ${excerpt(column.name)} is text, since its numbers are in quotes. To change that, set ${option('types')}.`,
        )
      : asText(...explainText(column, shapeStats, [isDate]));
  if (allAre('boolean')) return { type: 'BOOLEAN', textFormat: { kind: 'boolean' }, guesses: [] };
  if (shapeStats.every(isNumber)) {
    const conversion = inferNumbers(input);
    return { ...conversion, guesses: [...conversion.guesses, ...suspectDates(column, shapeStats)] };
  }
  if (shapeStats.every(hasUnit))
    return asText(
      `Column ${excerpt(column.name)} is text, since ${excerpt(shapeStats[0]!.example)} has a unit.`,
    );
  return asText(...explainText(column, shapeStats, [isNumber, isDate, ({ shape }) => shape === 'boolean']));
}

/**
 * Numbers in a column with a date-like name may be dates. This only suggests it, since only the user can
 * know.
 */
function suspectDates({ name }: Column, shapeStats: readonly ShapeStats[]): string[] {
  if (!DATE_NAME.test(name)) return [];
  const opening = `Column ${excerpt(name)} holds numbers. If ${excerpt(shapeStats[0]!.example)} is`;
  if (areSerials(shapeStats))
    return [`${opening} a spreadsheet's count of days, make it DATE or TIMESTAMP with ${option('types')}.`];
  const areCompact = shapeStats.every(({ example }) => /^(19|20)\d\d[01]\d[0-3]\d$/.test(example));
  return areCompact ? [`${opening} a date, set ${option('dateFormat')} to %Y%m%d.`] : [];
}

/** Whether the values may be spreadsheet serial dates that were saved without their format. */
function areSerials(shapeStats: readonly ShapeStats[]): boolean {
  return shapeStats.length > 0 && shapeStats.every(({ example }) => /^[1-5]\d{4}([.,]\d+)?$/.test(example));
}

/** If most values are of one type, returns a message that names a value that forces the column to be text. */
function explainText(
  column: Column,
  shapeStats: readonly ShapeStats[],
  kinds: readonly ((stats: ShapeStats) => boolean)[],
): string[] {
  const total = (some: readonly ShapeStats[]): number => some.reduce((sum, { count }) => sum + count, 0);
  const isUsual = kinds.find((isOfKind) => total(shapeStats.filter(isOfKind)) * 2 >= total(shapeStats));
  const odd = isUsual && shapeStats.find((stats) => !isUsual(stats));
  if (!odd) return [];
  return [
    `Column ${excerpt(column.name)} is text because of ${excerpt(odd.example)}. If that stands for NULL, set ${option('nullText')}.`,
  ];
}
