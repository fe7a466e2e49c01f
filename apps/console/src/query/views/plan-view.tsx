import { useQuery } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import type { Queryable } from '#client';
import type { Statement } from '#engine/sql';
import { counted, formatDuration } from '../../ui/format.js';
import { Facts } from '../../ui/layout.js';
import { Empty, Loaded } from '../../ui/states.js';
import { readPlan, secondsOf, type Step } from '../result/plan.js';
import { isQuery, lastStatement } from '../statements.js';
import type { Workspace } from '../workspace.js';

interface Question {
  readonly statement: Statement | undefined;
  readonly measures: boolean;
  readonly at: number;
}

async function explain(
  connection: Queryable,
  sql: string,
  measures: boolean,
  signal: AbortSignal,
): Promise<Step[]> {
  const options = measures ? 'ANALYZE, FORMAT json' : 'FORMAT json';
  const table = await connection.table(`EXPLAIN (${options}) ${sql}`, { signal, cache: false });
  return readPlan(table.getChildAt(1)!.get(table.numRows - 1) as string);
}

/** The plan of the editor's last statement, or of the selection's. */
export function PlanView({ workspace: { editor, runner } }: { workspace: Workspace }): ReactNode {
  const ask = (measures: boolean): Question => ({
    statement: lastStatement(editor.excerpt().sql),
    measures,
    at: performance.now(),
  });
  const [{ statement, measures, at }, setQuestion] = useState(() => ask(false));
  // Measuring runs the statement, so a write only gets its estimates.
  const isMeasured = measures && statement !== undefined && isQuery(statement);
  const plan = useQuery({
    queryKey: ['plan', at],
    queryFn: ({ signal }) => explain(runner.connection, statement!.text, isMeasured, signal),
    enabled: statement !== undefined,
    staleTime: 'static',
    gcTime: 0,
  });
  return (
    <div className="plan stack">
      <div className="row">
        <button type="button" onClick={() => setQuestion(ask(false))}>
          Estimate
        </button>
        <button type="button" onClick={() => setQuestion(ask(true))}>
          Run and measure
        </button>
        <span className="faint">
          {measures && !isMeasured
            ? 'Only a query is measured. These are estimates.'
            : 'Rows flow from the bottom to the top.'}
        </span>
      </div>
      {statement ? (
        <Loaded from={plan}>{(steps) => <Steps steps={steps} totalSeconds={secondsOf(steps)} />}</Loaded>
      ) : (
        <Empty title="Write a query to see its plan" />
      )}
    </div>
  );
}

/** A step with one input stands above it. Several inputs are indented. */
function Steps({ steps, totalSeconds }: { steps: Step[]; totalSeconds: number }): ReactNode {
  if (steps.length === 1) return <Branch step={steps[0]!} totalSeconds={totalSeconds} />;
  return steps.map((step, at) => (
    <div key={at} className="branch">
      <Branch step={step} totalSeconds={totalSeconds} />
    </div>
  ));
}

function Branch({ step, totalSeconds }: { step: Step; totalSeconds: number }): ReactNode {
  const { name, details, estimatedRows, rows, seconds, inputs } = step;
  const figures = [
    rows !== undefined && counted(rows, 'row'),
    estimatedRows !== undefined && `${counted(estimatedRows, 'row')} expected`,
    seconds !== undefined && formatDuration(Math.round(seconds * 1e5) / 100),
  ];
  return (
    <div className="steps">
      <div className="step card">
        <div className="row">
          <strong>{name}</strong>
          <span className="spacer" />
          <span className="faint">{figures.filter(Boolean).join(' · ')}</span>
          {seconds !== undefined && (
            <meter aria-label="Share of the time" value={seconds} max={totalSeconds} />
          )}
        </div>
        {details.length > 0 && <Facts className="figures" of={Object.fromEntries(details)} />}
      </div>
      <Steps steps={inputs} totalSeconds={totalSeconds} />
    </div>
  );
}
