import {
  CellStyleModule,
  type CellKeyDownEvent,
  type ColDef,
  createGrid,
  type GridApi,
  type GridOptions,
  InfiniteRowModelModule,
  themeQuartz,
} from 'ag-grid-community';
import { type ReactNode, useEffectEvent, useLayoutEffect, useRef } from 'react';
import { Copyable } from '../../ui/copy.js';
import { useDialog } from '../../ui/dialog-stack.js';
import { formatCount } from '../../ui/format.js';
import { STYLE_NONCE } from '../../ui/theme.js';
import type { Rows } from '../result/rows.js';

const CELL_LENGTH_MAX = 500;
const DIALOG_LENGTH_MAX = 1_000_000;
/** A column's first width comes from this many rows. */
const MEASURED_ROWS = 100;
const CHARACTER_PX = 7.6;
const PADDING_PX = 26;
const WIDTH_PX_MAX = 400;
/** Time for a grid to draw its first rows. */
const WARM_UP_MS = 250;

const PARTS = { modules: [InfiniteRowModelModule, CellStyleModule] };
const THEME = themeQuartz.withParams({
  accentColor: 'var(--accent)',
  backgroundColor: 'var(--surface)',
  foregroundColor: 'var(--text)',
  borderColor: 'var(--line)',
  headerBackgroundColor: 'var(--ground)',
  browserColorScheme: 'inherit',
  fontFamily: 'var(--mono)',
  fontSize: 12.5,
  dataFontSize: 12.5,
  headerFontSize: 12.5,
  cellHorizontalPadding: 10,
  columnBorder: true,
  wrapperBorder: false,
  wrapperBorderRadius: 0,
});

/** The grid holds only a row's number, and asks the result for each value that it shows. */
interface Line {
  readonly row: number;
}

type Cells = Pick<Rows, 'columns' | 'count' | 'text'>;
type Open = (row: number, column: number) => void;

export default function Grid({ rows, rowCount }: { rows: Rows; rowCount: number }): ReactNode {
  const holder = useRef<HTMLDivElement>(null);
  const grid = useRef<GridApi<Line>>(null);
  const show = useDialog();
  const open = useEffectEvent<Open>((row, column) => {
    const text = rows.text(row, column, DIALOG_LENGTH_MAX);
    show({
      title: `${rows.columns[column]!.name}, row ${formatCount(row + 1)}`,
      isWide: true,
      content: text === null ? <p className="null">NULL</p> : <Copyable label="Value" text={text} />,
    });
  });
  useLayoutEffect(() => {
    const api = createGrid(holder.current!, optionsFor(rows, open), PARTS);
    grid.current = api;
    return () => api.destroy();
  }, [rows]);
  useLayoutEffect(() => grid.current!.setRowCount(rowCount, true), [rowCount]);
  return <div className="grid" ref={holder} />;
}

/** The first grid takes several times as long as later ones. This one, which nobody sees, pays for that before a result waits. */
export function warmUp(): void {
  const cells: Cells = { columns: [{ name: '', type: '', nature: 'number' }], count: 1, text: () => '' };
  const api = createGrid(
    document.createElement('div'),
    optionsFor(cells, () => undefined),
    PARTS,
  );
  setTimeout(() => api.destroy(), WARM_UP_MS);
}

function optionsFor(rows: Cells, open: Open): GridOptions<Line> {
  const numbers: ColDef<Line> = {
    colId: 'number',
    headerName: '#',
    pinned: 'left',
    width: 8 * CHARACTER_PX + PADDING_PX,
    cellClass: 'row-number',
    headerClass: 'ag-right-aligned-header',
    valueGetter: ({ data }) => data && data.row + 1,
  };
  const whenValue = ({ data, colDef }: { data?: Line; colDef: ColDef<Line> }, act: Open): void => {
    if (data && colDef.colId !== numbers.colId) act(data.row, Number(colDef.colId));
  };
  return {
    theme: THEME,
    styleNonce: STYLE_NONCE,
    rowModelType: 'infinite',
    datasource: {
      getRows: (block) => block.successCallback(linesBetween(block.startRow, block.endRow), rows.count),
    },
    maxBlocksInCache: 20,
    columnDefs: [numbers, ...rows.columns.map((_, column) => columnFor(rows, column))],
    defaultColDef: { sortable: false, suppressMovable: true, cellDataType: false },
    rowHeight: 28,
    headerHeight: 44,
    animateRows: false,
    enableCellTextSelection: true,
    ensureDomOrder: true,
    // Arrows move within the grid. Tab leaves it.
    tabToNextCell: () => false,
    tabToNextHeader: () => false,
    onCellDoubleClicked: (cell) => whenValue(cell, open),
    onCellKeyDown: (cell) => {
      const { key, ctrlKey, metaKey } = cell.event as KeyboardEvent;
      if (key === 'Enter') whenValue(cell as CellKeyDownEvent<Line>, open);
      if (key !== 'c' || !(ctrlKey || metaKey) || !getSelection()!.isCollapsed) return;
      whenValue(
        cell as CellKeyDownEvent<Line>,
        (row, column) => void navigator.clipboard?.writeText(rows.text(row, column) ?? ''),
      );
    },
  };
}

function linesBetween(start: number, end: number): Line[] {
  return Array.from({ length: end - start }, (_, at) => ({ row: start + at }));
}

function columnFor(rows: Cells, column: number): ColDef<Line> {
  const { name, type, nature } = rows.columns[column]!;
  const textAt = (row: number): string | null => rows.text(row, column, CELL_LENGTH_MAX);
  const lengths = Array.from(
    { length: Math.min(rows.count, MEASURED_ROWS) },
    (_, row) => textAt(row)?.length ?? 0,
  );
  // Later numbers are often longer.
  const length = Math.max(name.length, type.length, ...lengths) + (nature === 'number' ? 3 : 0);
  return {
    colId: String(column),
    headerName: name,
    headerComponentParams: { innerHeaderComponent: Heading, type },
    width: Math.min(Math.ceil(length * CHARACTER_PX) + PADDING_PX, WIDTH_PX_MAX),
    type: nature === 'number' ? 'rightAligned' : undefined,
    valueGetter: ({ data }) => (data && data.row < rows.count ? textAt(data.row) : undefined),
    valueFormatter: ({ value }) =>
      value === null ? 'NULL' : ((value as string | undefined)?.replaceAll(/\r?\n/g, '↵') ?? ''),
    cellClassRules: { null: ({ value }) => value === null },
  };
}

class Heading {
  private readonly element: HTMLElement = Object.assign(document.createElement('span'), {
    className: 'column-heading',
  });

  init({ displayName, type }: { displayName: string; type: string }): void {
    this.element.append(displayName, Object.assign(document.createElement('small'), { textContent: type }));
  }

  getGui(): HTMLElement {
    return this.element;
  }
}
