import { type ReactNode, useCallback, useState } from 'react';
import { Chart } from '../../ui/chart.js';
import { Select } from '../../ui/fields.js';
import { Empty, Failure, Loading } from '../../ui/states.js';
import type { Pace } from '../result/pace.js';
import { candidates, type Choice, plot, settle, usualKind } from '../result/plot.js';
import type { Rows } from '../result/rows.js';
import { useComputed } from './use-computed.js';

const KINDS = [
  ['bar', 'Bar'],
  ['line', 'Line'],
  ['scatter', 'Scatter'],
] as const;

export default function ChartView({ rows }: { rows: Rows }): ReactNode {
  const { columns } = rows;
  const [wish, setWish] = useState<Partial<Choice>>({});
  if (rows.count === 0) return <Empty title="No rows to chart" />;
  const [kind, choice] = [wish.kind ?? usualKind(columns), settle(columns, wish)];
  const axisPicker = (axis: 'x' | 'y'): ReactNode => (
    <Select
      label={`${axis.toUpperCase()} axis`}
      choices={candidates(columns, kind)[axis].map((at) => [
        String(at),
        columns[at]?.name ?? 'Number of rows',
      ])}
      value={choice![axis]}
      onChange={({ target }) => setWish({ ...wish, [axis]: Number(target.value) })}
    />
  );
  return (
    <div className="chart-view">
      <div className="row">
        <Select
          label="Kind"
          choices={KINDS}
          value={kind}
          onChange={({ target }) => setWish({ ...wish, kind: target.value as Choice['kind'] })}
        />
        {choice && axisPicker('x')}
        {choice && axisPicker('y')}
      </div>
      {choice ? (
        <Picture rows={rows} {...choice} />
      ) : (
        <Empty title="This kind of chart needs a column of numbers" />
      )}
    </div>
  );
}

function Picture({ rows, kind, x, y }: Choice & { rows: Rows }): ReactNode {
  const { value, error } = useComputed(
    useCallback((pace: Pace) => plot(rows, { kind, x, y }, pace), [rows, kind, x, y]),
  );
  if (!value) return error ? <Failure error={error} /> : <Loading />;
  return (
    <>
      <Chart spec={value.spec} />
      <p className="faint">{value.caption}</p>
    </>
  );
}
