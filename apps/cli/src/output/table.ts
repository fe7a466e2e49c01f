import stringWidth from 'string-width';
import type { Preview } from './preview.js';
import { printable } from './printable.js';

const NUMBER_TYPE = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BIGNUM|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\))$/;
const TYPE_WIDTH_MAX = 24;

/** Text is not cut shorter than this. If the table still does not fit, each row becomes a block. */
const TEXT_WIDTH_MIN = 12;

interface TableColumn {
  readonly isNumber: boolean;
  /** The name, the type, then the values. */
  readonly cells: readonly string[];
  width: number;
}

/** Draws a result for people. Text is cut to fit `widthMax`; numbers never are. */
export function drawTable(preview: Preview, widthMax: number): string {
  const { columns, rows, rowCount } = preview;
  if (columns.map(({ name }) => name).join() === 'explain_key,explain_value') {
    return rows.map(([, plan]) => `${printable(plan ?? '', 'keep lines')}\n`).join('');
  }
  const tableColumns = columns.map(({ name, type }, at): TableColumn => {
    const values = rows.map((row) => printable(clip(row[at] ?? 'NULL', widthMax)));
    const cells = [printable(name), fit(printable(type.toLowerCase()), TYPE_WIDTH_MAX), ...values];
    return {
      isNumber: NUMBER_TYPE.test(type),
      cells,
      width: cells.reduce((most, cell) => Math.max(most, stringWidth(cell)), 1),
    };
  });
  const body =
    shrinkToFit(tableColumns, widthMax) || rows.length === 0
      ? grid(tableColumns)
      : blocks(tableColumns, widthMax);
  const count = `${rowCount.toLocaleString('en')} ${rowCount === 1 ? 'row' : 'rows'}`;
  const shown = rows.length < rowCount ? `, the first ${rows.length.toLocaleString('en')} shown` : '';
  return `${[...body, count + shown].join('\n')}\n`;
}

/** Narrows the widest text until the table fits, and returns whether it does. */
function shrinkToFit(tableColumns: readonly TableColumn[], widthMax: number): boolean {
  let excess = tableColumns.reduce((sum, { width }) => sum + width + '│  '.length, 1) - widthMax;
  const texts = tableColumns.filter(({ isNumber }) => !isNumber);
  if (excess > texts.reduce((sum, { width }) => sum + Math.max(width - TEXT_WIDTH_MIN, 0), 0)) return false;
  for (; excess > 0; excess--)
    texts.reduce((widest, column) => (column.width > widest.width ? column : widest)).width--;
  return true;
}

function grid(tableColumns: readonly TableColumn[]): string[] {
  const rule = (left: string, middle: string, right: string): string =>
    left + tableColumns.map(({ width }) => '─'.repeat(width + 2)).join(middle) + right;
  const [names, types, ...rows] = tableColumns[0]!.cells.map((_, line) => {
    const cells = tableColumns.map(({ cells: all, width, isNumber }) =>
      pad(fit(all[line]!, width), width, isNumber),
    );
    return `│ ${cells.join(' │ ')} │`;
  });
  const values = rows.length > 0 ? [rule('├', '┼', '┤'), ...rows] : [];
  return [rule('┌', '┬', '┐'), names!, types!, ...values, rule('└', '┴', '┘')];
}

function blocks(tableColumns: readonly TableColumn[], widthMax: number): string[] {
  const nameWidth = tableColumns.reduce((most, { cells }) => Math.max(most, stringWidth(cells[0]!)), 0);
  const valueWidth = Math.max(widthMax - nameWidth - ' │ '.length, TEXT_WIDTH_MIN);
  return tableColumns[0]!.cells.slice(2).flatMap((_, row) => [
    `── row ${row + 1}`,
    ...tableColumns.map(({ cells, isNumber }) => {
      const value = cells[row + 2]!;
      return `${pad(cells[0]!, nameWidth, false)} │ ${isNumber ? value : fit(value, valueWidth)}`;
    }),
  ]);
}

/** Truncates a huge value before its width is measured, since only its start can be shown. */
function clip(text: string, widthMax: number): string {
  const lengthMax = Math.max(widthMax * 4, 1000);
  return text.length > lengthMax ? `${text.slice(0, lengthMax).toWellFormed()}…` : text;
}

const GRAPHEMES = new Intl.Segmenter();

function fit(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  let kept = '';
  let used = 0;
  for (const { segment } of GRAPHEMES.segment(text)) {
    used += stringWidth(segment);
    if (used >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

function pad(text: string, width: number, alignsRight: boolean): string {
  const space = ' '.repeat(Math.max(width - stringWidth(text), 0));
  return alignsRight ? space + text : text + space;
}
