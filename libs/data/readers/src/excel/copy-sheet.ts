import { writeRow } from '../csv/row-parser.js';
import { CELL_DELIMITER } from '../csv/scan.js';
import { type TextInput, writeCopy } from '../files/input.js';
import type { ReadContext } from '../read-context.js';
import { excerpt, option, unreadable } from '../messages.js';
import { type Cell, cellsOf, columnLetters } from './sheet.js';
import type { Sheet, Workbook } from './workbook.js';

/** Counts all cells from A1 to the last value, since the copy has a field for each. */
const CELLS_MAX = 100_000_000;

/**
 * Writes a sheet as CSV. `width` comes from its first rows. If a later row is wider, the copy starts over.
 */
export async function copySheet(
  context: ReadContext,
  file: string,
  workbook: Workbook,
  sheet: Sheet,
  width: number,
): Promise<TextInput> {
  const problems = new SheetProblems();
  const hasDecimalComma = context.options.decimal === 'comma';
  let widest = width;

  async function* texts(): AsyncGenerator<string> {
    let fields: string[] = [];
    let row = 0;
    for await (const cells of cellsOf(workbook, sheet)) {
      let written = '';
      for (const cell of cells) {
        problems.inspect(cell);
        if (cell.text === '') continue;
        widest = Math.max(widest, cell.column);
        if (cell.row * widest > CELLS_MAX)
          throw new Error(`a sheet spans more than the limit of ${CELLS_MAX.toLocaleString('en')} cells`);
        if (widest > width) continue;
        if (cell.row < row) throw new Error('its rows are out of order');
        if (cell.row > row) {
          written += (row > 0 ? writeRow(fields, CELL_DELIMITER) : '') + '\n'.repeat(cell.row - row - 1);
          fields = Array<string>(width).fill('');
          row = cell.row;
        }
        fields[cell.column - 1] =
          cell.isNumber && hasDecimalComma && !cell.text.includes(':')
            ? cell.text.replace('.', ',')
            : cell.text;
      }
      yield written;
    }
    yield writeRow(fields, CELL_DELIMITER);
  }

  const copy = await writeCopy(context, file, texts());
  if (widest > width) return copySheet(context, file, workbook, sheet, widest);
  problems.report(context, file);
  return copy;
}

/** Collects problems that can be seen in the cells, but no longer in the CSV copy. */
class SheetProblems {
  private uncomputed: Cell | undefined;
  /** The first text cells that look like `1.234` and like `1,5`. */
  private withPoint: Cell | undefined;
  private withComma: Cell | undefined;

  inspect(cell: Cell): void {
    if (cell.text === '') this.uncomputed ??= cell;
    else if (cell.isNumber) return;
    else if (/^-?[1-9]\d{0,2}\.\d{3}$/.test(cell.text)) this.withPoint ??= cell;
    else if (/^-?[\d.]+,(\d\d?|\d{4,})$/.test(cell.text)) this.withComma ??= cell;
  }

  report({ options, guesses }: ReadContext, file: string): void {
    const { uncomputed, withPoint, withComma } = this;
    if (withPoint && withComma && !options.decimal)
      throw unreadable(
        `${file} has the texts ${excerpt(withComma.text)} and ${excerpt(withPoint.text)}, whose point may separate thousands. Set ${option('decimal')} to point or comma.`,
      );
    if (uncomputed)
      guesses.add(
        `Formulas without a saved result, as in ${columnLetters(uncomputed.column)}${uncomputed.row}, are read as NULL. Save the workbook with a spreadsheet program.`,
        file,
      );
  }
}
