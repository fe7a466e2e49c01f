import {
  BarController,
  BarElement,
  CategoryScale,
  Chart as ChartJs,
  type ChartDataset,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  ScatterController,
  Tooltip,
} from 'chart.js';
import { type ReactNode, useEffect, useRef } from 'react';
import { type Theme, useTheme } from './theme.js';

ChartJs.register(BarController, BarElement, CategoryScale, Legend, LinearScale);
ChartJs.register(LineController, LineElement, PointElement, ScatterController, Tooltip);

/** A canvas cannot read the style sheet's colours. */
const COLOURS: Readonly<Record<Theme, { series: string[]; text: string; grid: string }>> = {
  light: { series: ['#4058d6', '#c9700a'], text: '#59607a', grid: '#e4e6ee' },
  dark: { series: ['#8b9dff', '#f0b050'], text: '#9ea5bd', grid: '#2b2f3f' },
};
const LABEL_LENGTH_MAX = 24;

export interface Point {
  /** With `categories`, an index into them. */
  readonly x: number;
  readonly y: number | null;
}

interface Axis {
  readonly title?: string;
  readonly format?: (value: number) => string;
}

export interface ChartSpec {
  readonly kind: 'bar' | 'line' | 'scatter';
  /** Says in words what it shows. */
  readonly label: string;
  readonly series: readonly { readonly name: string; readonly points: Point[] }[];
  readonly categories?: string[];
  readonly x: Axis;
  readonly y: Axis & { readonly fromZero?: boolean };
}

export function Chart({ spec }: { spec: ChartSpec }): ReactNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  const theme = useTheme();
  useEffect(() => {
    const chart = draw(canvas.current!, spec, theme);
    return () => chart.destroy();
  }, [spec, theme]);
  return (
    <div className="chart">
      <canvas ref={canvas} role="img" aria-label={spec.label} />
    </div>
  );
}

function draw(canvas: HTMLCanvasElement, spec: ChartSpec, theme: Theme): { destroy(): void } {
  const { kind, series, categories, x, y } = spec;
  const colours = COLOURS[theme];
  const formatX = categories ? (at: number): string => categories[at]! : x.format;
  const axis = (
    title: string | undefined,
    format: Axis['format'],
    maxTicksLimit: number,
    isTime: boolean = false,
  ): object => ({
    title: { display: title !== undefined, text: title, color: colours.text },
    grid: { color: colours.grid },
    border: { color: colours.grid },
    ticks: {
      color: colours.text,
      maxTicksLimit,
      // Ticks at round numbers of milliseconds would not be round times, so space them evenly.
      count: isTime ? 6 : undefined,
      includeBounds: false,
      maxRotation: categories ? 60 : 0,
      autoSkipPadding: categories ? 2 : 16,
      ...(format && { callback: (value: number) => shorten(format(value)) }),
    },
  });
  const datasets = series.map(({ name, points }, at) => ({
    label: name,
    data: points,
    borderColor: colours.series[at],
    backgroundColor: kind === 'scatter' ? `${colours.series[at]}80` : colours.series[at],
    borderWidth: kind === 'line' ? 1.5 : 0,
    maxBarThickness: 64,
    // A line's point shows only if it has no neighbour to join.
    pointRadius: ({ dataIndex }: { dataIndex: number }) =>
      kind !== 'line' || (points[dataIndex - 1]?.y ?? points[dataIndex + 1]?.y ?? null) === null ? 2.5 : 0,
  }));
  return new ChartJs(canvas, {
    type: kind,
    data: { labels: categories, datasets: datasets as ChartDataset[] },
    options: {
      animation: false,
      parsing: false,
      maintainAspectRatio: false,
      locale: 'en',
      interaction: { mode: 'nearest', axis: kind === 'scatter' ? 'xy' : 'x', intersect: false },
      scales: {
        x: {
          ...axis(x.title, formatX, categories ? 100 : 8, !categories && x.format !== undefined),
          type: categories ? 'category' : 'linear',
          bounds: kind === 'line' ? 'data' : 'ticks',
        },
        y: { ...axis(y.title, y.format, 6), beginAtZero: y.fromZero ?? kind === 'bar' },
      },
      plugins: {
        legend: {
          display: series.length > 1,
          align: 'end',
          labels: { color: colours.text, boxWidth: 10, boxHeight: 10 },
        },
        tooltip: {
          callbacks: {
            title: ([item]) => (formatX ?? String)((item!.raw as Point).x),
            label: ({ dataset, raw }) => `${dataset.label}: ${(y.format ?? String)((raw as Point).y!)}`,
          },
        },
      },
    },
  });
}

function shorten(label: string): string {
  return label.length > LABEL_LENGTH_MAX ? `${label.slice(0, LABEL_LENGTH_MAX - 1)}…` : label;
}
