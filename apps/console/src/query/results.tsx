import { lazy, type ReactNode, Suspense, useEffect, useState } from 'react';
import { splitStatements } from '#engine/sql';
import { counted, formatDuration } from '../ui/format.js';
import { ErrorBoundary, Empty, Failure, Loading, Note } from '../ui/states.js';
import { Tabs } from '../ui/tabs.js';
import { useNow } from '../ui/time.js';
import { describeOutcome } from './outcome.js';
import { isUnderWay, type Run } from './runner.js';
import { PlanView } from './views/plan-view.js';
import { SummaryView } from './views/summary-view.js';
import type { Workspace } from './workspace.js';

const VIEWS = ['Rows', 'Columns', 'Chart', 'Plan'] as const;
const CLOCK_TICK_MS = 100;

const loadGrid = (): Promise<typeof import('./views/grid.js')> => import('./views/grid.js');
const Grid = lazy(loadGrid);
const ChartView = lazy(() => import('./views/chart-view.js'));

export function Results({ workspace, run }: { workspace: Workspace; run: Run | undefined }): ReactNode {
  const [view, setView] = useState<(typeof VIEWS)[number]>('Rows');
  // The first screen does without the grid, but the first result should not wait for it.
  useEffect(() => {
    const signs = new AbortController();
    const preload = (): void => {
      signs.abort();
      loadGrid().then(
        ({ warmUp }) => warmUp(),
        () => undefined,
      );
    };
    for (const sign of ['keydown', 'pointerdown']) addEventListener(sign, preload, signs);
    return () => signs.abort();
  }, []);
  // Running a query switches from the plan to the rows.
  useEffect(() => setView((last) => (last === 'Plan' ? 'Rows' : last)), [run?.id]);

  const status = (
    <div className="run-status">
      {run && isUnderWay(run) && <Progress run={run} />}
      <span role="status">{run && !isUnderWay(run) && describeOutcome(run)}</span>
    </div>
  );
  return (
    <Tabs label="Result" names={VIEWS} chosen={view} onChoose={setView} aside={status}>
      {view === 'Plan' ? <PlanView workspace={workspace} /> : <Outcome view={view} run={run} />}
    </Tabs>
  );
}

function Progress({ run: { state, progress, startedAt, rowCount } }: { run: Run }): ReactNode {
  useNow(CLOCK_TICK_MS);
  const doing =
    state === 'queued' ? 'Waiting its turn' : rowCount > 0 ? `${counted(rowCount, 'row')} so far` : 'Running';
  return (
    <>
      <progress aria-label="Progress" value={progress} />
      {doing}, {formatDuration(Math.round(performance.now() - startedAt))}
    </>
  );
}

function Outcome({ view, run }: { view: (typeof VIEWS)[number]; run: Run | undefined }): ReactNode {
  if (!run) return <Empty title="No result yet">Run a query, and its rows show here as they arrive.</Empty>;
  const { id, state, kind, rows, rowCount, error, warning } = run;
  const content = (): ReactNode => {
    if (rows && kind === 'rows' && view === 'Rows') return <Grid rows={rows} rowCount={rowCount} />;
    if (isUnderWay(run)) return <Loading>Running…</Loading>;
    if (rows && kind === 'rows')
      return view === 'Chart' ? <ChartView rows={rows} /> : <SummaryView rows={rows} />;
    if (state === 'cancelled')
      return <Empty title="Cancelled">A write that was already committing has still been made.</Empty>;
    return !error && <Empty title="Done">This statement gives no rows.</Empty>;
  };
  return (
    <>
      {error && (
        <div className="sql-error">
          <Failure error={error} />
        </div>
      )}
      {error && splitStatements(run.sql).length > 1 && (
        <Note>Statements before the one that failed may have taken effect.</Note>
      )}
      {warning && <Note warns>{warning}</Note>}
      {state === 'capped' && (
        <Note warns>The result has more rows than this page keeps. Download it to have them all.</Note>
      )}
      <ErrorBoundary key={`${view} ${id}`}>
        <Suspense fallback={<Loading />}>{content()}</Suspense>
      </ErrorBoundary>
    </>
  );
}
