import { parse } from 'lossless-json';

export interface PreviewColumn {
  readonly name: string;
  readonly type: string;
}

/** The first rows of a result as text, and how many there were in all. */
export interface Preview {
  readonly columns: readonly PreviewColumn[];
  readonly rows: readonly (readonly (string | null)[])[];
  readonly rowCount: number;
}

/** A number as the server's text, so that no digits are lost. */
class Digits {
  constructor(readonly text: string) {}
}

const NEWLINE = 0x0a;

/**
 * Reads the server's JSON, which has the columns on its first line and then a row a line. It reads to the
 * end, so that a late failure is seen, but parses only the rows it keeps.
 */
export async function readPreview(bytes: AsyncIterable<Uint8Array>, rowsMax: number): Promise<Preview> {
  const kept: Uint8Array[] = [];
  let lineCount = 0;
  for await (const part of bytes) {
    if (lineCount <= rowsMax) kept.push(part);
    for (let at = part.indexOf(NEWLINE); at >= 0; at = part.indexOf(NEWLINE, at + 1)) lineCount++;
  }
  // Besides the rows there are the first line and the last, which are one when there are no rows.
  const rowCount = Math.max(lineCount - 2, 0);
  const [head, ...lines] = Buffer.concat(kept)
    .toString()
    .split('\n', 1 + Math.min(rowCount, rowsMax));
  const { columns } = JSON.parse(rowCount === 0 ? head! : `${head}]}`) as Pick<Preview, 'columns'>;
  return { columns, rows: lines.map(parseRow), rowCount };
}

function parseRow(line: string): (string | null)[] {
  const cells = parse(line.replace(/,$/, ''), null, (text) => new Digits(text)) as unknown[];
  return cells.map((cell) => (cell === null || typeof cell === 'string' ? cell : show(cell)));
}

function show(value: unknown): string {
  if (value instanceof Digits) return value.text;
  if (value === null) return 'NULL';
  if (typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(show).join(', ')}]`;
  return `{${Object.entries(value)
    .map(([key, member]) => `${key}: ${show(member)}`)
    .join(', ')}}`;
}
