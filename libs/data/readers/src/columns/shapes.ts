import { matches } from '../sql.js';
import { dateShapeOf, isoShapeOf, TIME_PATTERN } from './dates.js';
import { ENGLISH_MONTH, WEEKDAY } from './months.js';
import { numberShapeOf, QUANTITY_PATTERN, usualNumberShapeOf } from './numbers.js';

/** The NULL markers that programs write. What people type, such as `n/a` or a dash, may carry meaning. */
export const NULL_MARKERS = String.raw`('NA', 'NULL', 'null', '\N', '#N/A')`;

export const UNUSUAL = 'unusual';

/** Matches the start of every value that could be anything other than plain text. */
const TYPED_VALUE_START = String.raw`^([-+−－＋.( \xa0$€£¥￥₽₹]{0,3}[\d０-９]|[-+]?(?i:nan|inf|infinity)$|(${WEEKDAY})?(\d|${ENGLISH_MONTH}\.?[- ]\d))`;

/**
 * SQL for the name of a value's shape, with `UNUSUAL` for all but the most common shapes. It is quick to
 * plan.
 */
export function usualShapeOf(text: string): string {
  return shapeWith(text, `'${UNUSUAL}'`);
}

/** SQL for the name of a value's shape. `number` is its `plainNumber`. */
export function shapeOf(text: string, number: string): string {
  const others = `CASE WHEN ${matches(text, TIME_PATTERN)} THEN 'time' WHEN ${matches(text, QUANTITY_PATTERN)} THEN 'quantity' ELSE 'text' END`;
  return shapeWith(text, `${numberShapeOf(text, number)}, ${dateShapeOf(text)}, ${others}`);
}

function shapeWith(text: string, otherwise: string): string {
  return `CASE WHEN ${text} IS NULL OR ${text} = '' THEN 'blank' WHEN ${text} IN ${NULL_MARKERS} THEN 'missing'
    WHEN lower(${text}) IN ('true', 'false') THEN 'boolean' WHEN NOT regexp_matches(${text}, '${TYPED_VALUE_START}') THEN 'text'
    ELSE coalesce(${isoShapeOf(text)}, ${usualNumberShapeOf(text)}, ${otherwise}) END`;
}
