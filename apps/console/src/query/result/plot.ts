// From a result and a choice of columns, to what a chart shows.
import type { ChartSpec, Point } from '../../ui/chart.js';
import { counted, formatCount } from '../../ui/format.js';
import type { ResultColumn } from './columns.js';
import { type Pace, ROWS_PER_YIELD } from './pace.js';
import type { Rows } from './rows.js';
import { DAY_MS, dateText, timestampText } from './temporal.js';
import { numberOf, textOf } from './values.js';

const BARS_MAX = 60;
const GROUPS_MAX = 100_000;
const POINTS_MAX = 20_000;

/** In place of a column: how many rows there are. */
export const ROW_COUNT = -1;

export interface Choice {
  readonly kind: ChartSpec['kind'];
  readonly x: number;
  readonly y: number;
}

export interface Plot {
  readonly spec: ChartSpec;
  /** How the rows became the picture, and what it leaves out. */
  readonly caption: string;
}

/** The columns that can go on each axis. */
export function candidates(
  columns: readonly ResultColumn[],
  kind: Choice['kind'],
): { x: number[]; y: number[] } {
  const having = (...natures: string[]): number[] =>
    [...columns.keys()].filter((at) => natures.includes(columns[at]!.nature));
  if (kind === 'bar')
    return { x: [...having('label'), ...having('time', 'number')], y: [...having('number'), ROW_COUNT] };
  return { x: [...having('time'), ...having('number')], y: having('number') };
}

/** Keeps the chosen columns that suit the kind of chart. Undefined if no column does. */
export function settle(columns: readonly ResultColumn[], wish: Partial<Choice>): Choice | undefined {
  const kind = wish.kind ?? usualKind(columns);
  const fit = candidates(columns, kind);
  const x = fit.x.find((at) => at === wish.x) ?? fit.x[0];
  const y = fit.y.find((at) => at === wish.y) ?? fit.y.find((at) => at !== x) ?? fit.y[0];
  return x === undefined || y === undefined ? undefined : { kind, x, y };
}

export function usualKind(columns: readonly ResultColumn[]): Choice['kind'] {
  const numbers = columns.filter(({ nature }) => nature === 'number').length;
  if (numbers > 0 && columns[0]!.nature === 'time') return 'line';
  return numbers > 1 && numbers === columns.length ? 'scatter' : 'bar';
}

export async function plot(rows: Rows, choice: Choice, pace: Pace): Promise<Plot> {
  const [across, up] = [rows.columns[choice.x]!, rows.columns[choice.y]?.name ?? 'rows'];
  const { points, categories, caption } = await (choice.kind === 'bar' ? bars : dots)(rows, choice, pace);
  const spec: ChartSpec = {
    kind: choice.kind,
    label: `A ${choice.kind} chart of ${up} by ${across.name}`,
    series: [{ name: up, points }],
    categories,
    x: { title: across.name, format: across.nature === 'time' ? timeFormat(points) : undefined },
    y: { title: up },
  };
  return { spec, caption };
}

interface Marks {
  readonly points: Point[];
  readonly categories?: string[];
  readonly caption: string;
}

async function bars(rows: Rows, { x, y }: Choice, pace: Pace): Promise<Marks> {
  const heights = y === ROW_COUNT ? undefined : rows.pieces(y);
  const sums = new Map<string | null, number | null>();
  let total = 0;
  for (const [piece, labels] of rows.pieces(x).entries()) {
    total += labels.length;
    for (let row = 0; row < labels.length; row++) {
      if (row % ROWS_PER_YIELD === 0) await pace.yieldIfDue();
      const label = textOf(labels, row);
      const [sum = null, value] = [sums.get(label), heights ? numberOf(heights[piece]!, row) : 1];
      sums.set(label, Number.isFinite(value) ? (sum ?? 0) + value : sum);
    }
    if (sums.size > GROUPS_MAX)
      throw new Error(
        `There are more than ${formatCount(GROUPS_MAX)} bars. Group the rows in SQL, or choose another column.`,
      );
  }
  const isCut = sums.size > BARS_MAX;
  const size = ([, sum]: [unknown, number | null]): number => Math.abs(sum ?? 0);
  const shown = isCut
    ? [...sums].toSorted((one, other) => size(other) - size(one)).slice(0, BARS_MAX)
    : [...sums];
  const how = heights ? (sums.size < total ? ', summed' : '') : ', counted';
  return {
    categories: shown.map(([label]) => label ?? 'NULL'),
    points: shown.map(([, sum], at) => ({ x: at, y: sum })),
    caption: `${isCut ? `The ${BARS_MAX} largest of ` : ''}${counted(sums.size, 'bar')}, from ${counted(total, 'row')}${how}.`,
  };
}

async function dots(rows: Rows, { kind, x, y }: Choice, pace: Pace): Promise<Marks> {
  const [total, heights] = [rows.count, rows.pieces(y)];
  const step = Math.ceil(total / POINTS_MAX);
  const points: Point[] = [];
  let [row, unplaced] = [0, 0];
  for (const [piece, places] of rows.pieces(x).entries()) {
    await pace.yieldIfDue();
    for (; row < places.length; row += step) {
      const [place, height] = [numberOf(places, row), numberOf(heights[piece]!, row)];
      if (Number.isFinite(place) && Number.isFinite(height)) points.push({ x: place, y: height });
      else unplaced++;
    }
    row -= places.length;
  }
  if (kind === 'line') points.sort((one, other) => one.x - other.x);
  const source = step > 1 ? `: one in every ${formatCount(step)} of ${counted(total, 'row')}` : '';
  const gaps = unplaced > 0 ? ` ${formatCount(unplaced)} without a finite value are left out.` : '';
  return { points, caption: `${counted(points.length, 'point')}${source}.${gaps}` };
}

function timeFormat(points: readonly Point[]): (ms: number) => string {
  if (points.every(({ x }) => x % DAY_MS === 0)) return (ms) => dateText(Math.floor(ms / DAY_MS));
  return (ms) => timestampText(BigInt(Math.round(ms)), 3, '');
}
