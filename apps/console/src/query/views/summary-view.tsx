import { type ReactNode, useCallback } from 'react';
import { counted, formatCount } from '../../ui/format.js';
import { Facts } from '../../ui/layout.js';
import { Empty, Failure, Loading } from '../../ui/states.js';
import type { ResultColumn } from '../result/columns.js';
import type { Pace } from '../result/pace.js';
import type { Rows } from '../result/rows.js';
import { type Spread, summarise, type Summary } from '../result/summary.js';
import { useComputed } from './use-computed.js';

const MEAN = new Intl.NumberFormat('en', { maximumSignificantDigits: 6, useGrouping: false });
/** A bin with any rows is at least this high, out of 100. */
const BAR_HEIGHT_MIN = 3;

export function SummaryView({ rows }: { rows: Rows }): ReactNode {
  const work = useCallback(
    async (pace: Pace, show: (some: Summary[]) => void) => {
      const summaries: Summary[] = [];
      for (const column of rows.columns.keys()) {
        summaries.push(await summarise(rows, column, pace));
        show([...summaries]);
      }
      return summaries;
    },
    [rows],
  );
  const { value: summaries = [], error } = useComputed(work);
  if (rows.count === 0) return <Empty title="No rows to summarise" />;
  return (
    <div className="summaries">
      {summaries.map((summary, at) => (
        <ColumnCard key={at} column={rows.columns[at]!} summary={summary} rowCount={rows.count} />
      ))}
      {error ? <Failure error={error} /> : summaries.length < rows.columns.length && <Loading />}
    </div>
  );
}

function ColumnCard({
  column,
  summary,
  rowCount,
}: {
  column: ResultColumn;
  summary: Summary;
  rowCount: number;
}): ReactNode {
  const { nulls, nonFinite, spread, distinct, hasMore, common } = summary;
  return (
    <section className="card" aria-label={column.name}>
      <h2>
        <span title={column.name}>{column.name}</span> <small>{column.type}</small>
      </h2>
      {spread && <Histogram {...spread} />}
      {common && common.length > 0 && (
        <ol className="common" aria-label="Commonest values">
          {common.map(([label, count], at) => (
            <li key={at} style={{ backgroundSize: `${(100 * count) / common[0]![1]}% 100%` }}>
              <span title={label}>{label || <i className="faint">empty</i>}</span> {formatCount(count)}
            </li>
          ))}
        </ol>
      )}
      <Facts
        className="figures"
        of={{
          Min: spread?.least,
          Max: spread?.most,
          Mean: spread && column.nature === 'number' && MEAN.format(spread.mean),
          Distinct: distinct !== undefined && `${hasMore ? 'over ' : ''}${formatCount(distinct)}`,
          'Not finite': nonFinite ? formatCount(nonFinite) : undefined,
          NULL: `${formatCount(nulls)} of ${formatCount(rowCount)}`,
        }}
      />
    </section>
  );
}

function Histogram({ bins, least, most }: Spread): ReactNode {
  const tallest = Math.max(...bins);
  return (
    <svg
      className="histogram"
      viewBox={`0 0 ${bins.length} 100`}
      preserveAspectRatio="none"
      role="img"
      aria-label={`Histogram from ${least} to ${most}`}
    >
      {bins.map((count, at) => {
        const height = count && Math.max((100 * count) / tallest, BAR_HEIGHT_MIN);
        return (
          <rect key={at} x={at + 0.06} width={0.88} y={100 - height} height={height}>
            <title>{counted(count, 'row')}</title>
          </rect>
        );
      })}
    </svg>
  );
}
