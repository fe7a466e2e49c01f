import { type ReactNode, useMemo } from 'react';
import { useReply } from '../api/hooks.js';
import { Chart, type ChartSpec } from '../ui/chart.js';
import { formatBytes, formatCount, formatDuration, formatTime } from '../ui/format.js';
import { Facts, Page } from '../ui/layout.js';
import { Empty, Loaded } from '../ui/states.js';
import { Ago } from '../ui/time.js';

const EVERY_MS = 2000;

interface Sample {
  readonly at: string;
  readonly queries: number;
  readonly failed: number;
  readonly p50Ms: number | null;
  readonly p95Ms: number | null;
  readonly residentBytes: number;
  readonly duckdbBytes: number;
}

interface Overview {
  readonly replica: string;
  readonly startedAt: string;
  readonly runningQueries: number;
  readonly queuedQueries: number;
  readonly connections: Record<string, number>;
  readonly memory: {
    readonly residentBytes: number;
    readonly duckdbBytes: number;
    readonly duckdbLimitBytes: number;
  };
  readonly cache: { readonly hits: number; readonly misses: number; readonly bytes: number };
  readonly sampleSeconds: number;
  readonly samples: Sample[];
}

export default function OverviewPage(): ReactNode {
  const overview = useReply<Overview>('/api/admin/overview', EVERY_MS);
  const about = overview.data && (
    <>
      For the replica {overview.data.replica}, which started <Ago time={overview.data.startedAt} />.
    </>
  );
  return (
    <Page title="Overview" about={about}>
      <Loaded from={overview}>
        {(loaded) => (
          <>
            <Tiles {...loaded} />
            <Trends {...loaded} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Tiles({ runningQueries, queuedQueries, connections, memory, cache }: Overview): ReactNode {
  const tile = (figure: string, remark: string): ReactNode => (
    <>
      <strong>{figure}</strong> <small>{remark}</small>
    </>
  );
  const open = Object.entries(connections).filter(([, count]) => count > 0);
  const lookUps = cache.hits + cache.misses;
  return (
    <Facts
      className="tiles"
      of={{
        'Running queries': tile(formatCount(runningQueries), `${formatCount(queuedQueries)} waiting`),
        Connections: tile(
          formatCount(open.reduce((sum, [, count]) => sum + count, 0)),
          open.map(([protocol, count]) => `${count} ${protocol}`).join(', '),
        ),
        "DuckDB's memory": tile(
          formatBytes(memory.duckdbBytes),
          `of ${formatBytes(memory.duckdbLimitBytes)}`,
        ),
        "The process's memory": tile(formatBytes(memory.residentBytes), 'resident'),
        'Cache hits': tile(
          lookUps === 0 ? '–' : `${Math.round((100 * cache.hits) / lookUps)}%`,
          `${formatBytes(cache.bytes)} held`,
        ),
      }}
    />
  );
}

function Trends({ samples, sampleSeconds }: Overview): ReactNode {
  const specs = useMemo(() => {
    const trend = (
      label: string,
      format: ChartSpec['y']['format'],
      lines: Record<string, (sample: Sample) => number | null>,
    ): ChartSpec => ({
      kind: 'line',
      label,
      series: Object.entries(lines).map(([name, read]) => ({
        name,
        points: samples.map((sample) => ({ x: Date.parse(sample.at), y: read(sample) })),
      })),
      x: { format: (ms) => formatTime(new Date(ms)).split(' ')[1]! },
      y: { format, fromZero: true },
    });
    return [
      trend('Queries a second', undefined, {
        all: ({ queries }) => queries / sampleSeconds,
        failed: ({ failed }) => failed / sampleSeconds,
      }),
      trend('Latency', formatDuration, {
        median: ({ p50Ms }) => p50Ms,
        '95th percentile': ({ p95Ms }) => p95Ms,
      }),
      trend('Memory', formatBytes, {
        process: ({ residentBytes }) => residentBytes,
        DuckDB: ({ duckdbBytes }) => duckdbBytes,
      }),
    ];
  }, [samples, sampleSeconds]);
  if (samples.length < 2)
    return <Empty title="Charts follow in a few seconds">The server has only just started.</Empty>;
  return (
    <div className="trends">
      {specs.map((spec) => (
        <section key={spec.label} className="card padded">
          <h2>{spec.label}</h2>
          <Chart spec={spec} />
        </section>
      ))}
    </div>
  );
}
