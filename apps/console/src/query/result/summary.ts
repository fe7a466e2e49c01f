import type { Data } from 'apache-arrow';
import { type Pace, ROWS_PER_YIELD } from './pace.js';
import type { Rows } from './rows.js';
import { isValid, numberOf, rankOf, textOf } from './values.js';

const BINS = 24;
const COMMON_VALUES = 5;
const DISTINCT_MAX = 50_000;
const LABEL_LENGTH_MAX = 1000;

export interface Spread {
  readonly least: string;
  readonly most: string;
  readonly mean: number;
  /** Counts, in equal steps from the least to the most. */
  readonly bins: number[];
}

export interface Summary {
  readonly nulls: number;
  /** NaN and the infinities, which the spread leaves out. */
  readonly nonFinite?: number;
  readonly spread?: Spread;
  readonly distinct?: number;
  /** Whether there were too many distinct values to count them, or to know the commonest. */
  readonly hasMore?: boolean;
  readonly common?: [string, number][];
}

type Visit = (data: Data, row: number) => void;

export async function summarise(rows: Rows, column: number, pace: Pace): Promise<Summary> {
  const pieces = rows.pieces(column);
  let nulls = 0;
  const eachValue = async (visit: Visit): Promise<void> => {
    nulls = 0;
    for (const data of pieces) {
      for (let row = 0; row < data.length; row++) {
        if (row % ROWS_PER_YIELD === 0) await pace.yieldIfDue();
        if (isValid(data, row)) visit(data, row);
        else nulls++;
      }
    }
  };
  const found = await (rows.columns[column]!.nature === 'label' ? countLabels : measureSpread)(eachValue);
  return { ...found, nulls };
}

async function countLabels(eachValue: (visit: Visit) => Promise<void>): Promise<Partial<Summary>> {
  const counts = new Map<string, number>();
  let hasMore = false;
  await eachValue((data, row) => {
    if (hasMore) return;
    const label = textOf(data, row)!;
    counts.set(label, (counts.get(label) ?? 0) + 1);
    hasMore = counts.size > DISTINCT_MAX;
  });
  if (hasMore) return { distinct: DISTINCT_MAX, hasMore };
  const common = [...counts].toSorted((one, other) => other[1] - one[1]).slice(0, COMMON_VALUES);
  return {
    distinct: counts.size,
    common: common.map(([label, count]) => [label.slice(0, LABEL_LENGTH_MAX), count]),
  };
}

interface Extreme {
  readonly data: Data;
  readonly row: number;
  readonly rank: number | bigint;
}

async function measureSpread(eachValue: (visit: Visit) => Promise<void>): Promise<Partial<Summary>> {
  const ends: { least?: Extreme; most?: Extreme } = {};
  let [count, mean, nonFinite] = [0, 0, 0];
  await eachValue((data, row) => {
    const value = numberOf(data, row);
    if (!Number.isFinite(value)) {
      nonFinite++;
      return;
    }
    // A sum could overflow.
    count++;
    mean += value / count - mean / count;
    const rank = rankOf(data, row);
    if (!ends.least || rank < ends.least.rank) ends.least = { data, row, rank };
    if (!ends.most || rank > ends.most.rank) ends.most = { data, row, rank };
  });
  const { least, most } = ends;
  if (!least || !most) return { nonFinite };

  const [low, high] = [numberOf(least.data, least.row), numberOf(most.data, most.row)];
  // A few whole numbers get a bin each, or the picture would have gaps that the data has not.
  const isFew = Number.isInteger(low) && Number.isInteger(high) && high - low < BINS && isWhole(least.data);
  const bins = Array.from({ length: isFew || low === high ? high - low + 1 : BINS }, () => 0);
  await eachValue((data, row) => {
    const value = numberOf(data, row);
    if (!Number.isFinite(value)) return;
    const share = (value / 2 - low / 2) / (high / 2 - low / 2) || 0;
    bins[Math.min(Math.floor(share * bins.length), bins.length - 1)]!++;
  });
  return {
    nonFinite,
    spread: { least: textOf(least.data, least.row)!, most: textOf(most.data, most.row)!, mean, bins },
  };
}

function isWhole({ type }: Data): boolean {
  return 'isSigned' in type;
}
