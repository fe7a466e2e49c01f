import { Schema } from 'apache-arrow';
import { arrowEncoder, type SqlField, textColumn, toArrowField } from '#columnar';
import { maskAndCut } from '#sql-text';

const FIELDS: readonly SqlField[] = [
  { name: 'input', type: { id: 'VARCHAR' } },
  { name: 'error', type: { id: 'VARCHAR' } },
];

// Only its names and its lack of nullability tell this table from a result.
const encoder = arrowEncoder(FIELDS, new Schema(FIELDS.map((field) => toArrowField(field, false))));
const [BEGINNING, END] = [encoder.begin(), encoder.end()];

/** Luna's reply to everything but a query with rows, as a whole Arrow stream. */
export function statusTable(input: string, error: string): Buffer {
  const batch = { rowCount: 1, columns: [textColumn([maskAndCut(input)]), textColumn([error])] };
  return Buffer.concat([BEGINNING, encoder.encode(batch), END]);
}
