import { Schema } from 'apache-arrow';
import { arrowEncoder, type SqlField, textColumn, toArrowField } from '#engine/columnar';
import { maskAndCut } from '#engine/sql';
import { REQUEST_ID_HEADER, type RequestTag, WARNING_HEADER } from '#platform/common';

const FIELDS: readonly SqlField[] = [
  { name: 'input', type: { id: 'VARCHAR' } },
  { name: 'error', type: { id: 'VARCHAR' } },
];

// A client tells this table from a result only by its column names, and by their not being nullable.
const ARROW_FIELDS = FIELDS.map((field) => toArrowField(field, false));
const encoder = arrowEncoder(FIELDS, new Schema(ARROW_FIELDS));
const [BEGINNING, END] = [encoder.begin(), encoder.end()];

/** Luna's reply to everything but a query with rows, as a whole Arrow stream. A failure or a warning has a `tag`. */
export function statusTable(input: string, error: string, tag?: RequestTag): Buffer {
  const batch = { rowCount: 1, columns: [textColumn([maskAndCut(input)]), textColumn([error])] };
  return Buffer.concat([
    tag ? arrowEncoder(FIELDS, new Schema(ARROW_FIELDS, metadataOf(tag))).begin() : BEGINNING,
    encoder.encode(batch),
    END,
  ]);
}

/** The request id and the warning go into the schema's metadata, since clients match on the columns and their values. */
export function metadataOf({ id, warning }: RequestTag): Map<string, string> {
  const metadata = new Map([[REQUEST_ID_HEADER, id]]);
  return warning === undefined ? metadata : metadata.set(WARNING_HEADER, warning);
}
