import {
  DuckDBBlobValue,
  DuckDBDecimalValue,
  DuckDBGeometryValue,
  DuckDBListValue,
  DuckDBStructValue,
  DuckDBTimestampTZValue,
  type DuckDBValue,
  DuckDBVariantValue,
  DuckDBVariantVector,
} from '@duckdb/node-api';
import type { Vector } from '@duckdb/node-bindings';
import { floatText } from '../text/numbers.js';
import { writeTimestamp } from '../text/temporal.js';
import { TextBuffer } from '../text/text-buffer.js';
import { wkbToText } from '../text/wkt.js';

/** Reads a VARIANT vector's rows as JSON. Each row has a shape of its own, so there is no bulk path. */
export function openVariants(vector: Vector, size: number): (row: number) => string {
  const variants = DuckDBVariantVector.fromRawVector(vector, size);
  return (row) => toJson(variants.getItem(row));
}

function toJson(value: DuckDBValue): string {
  if (value instanceof DuckDBVariantValue) return toJson(value.value);
  if (value instanceof DuckDBListValue) return `[${value.items.map(toJson).join(',')}]`;
  if (value instanceof DuckDBStructValue) {
    const members = Object.entries(value.entries).map(
      ([key, item]) => `${JSON.stringify(key)}:${toJson(item)}`,
    );
    return `{${members.join(',')}}`;
  }
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : `"${floatText(value)}"`;
  if (typeof value === 'bigint' || value instanceof DuckDBDecimalValue) return value.toString();
  return JSON.stringify(typeof value === 'object' && value !== null ? textOf(value) : value);
}

function textOf(value: DuckDBValue & object): string {
  if (value instanceof DuckDBBlobValue) return Buffer.from(value.bytes).toString('base64');
  if (value instanceof DuckDBGeometryValue) return wkbToText(value.bytes);
  if (!(value instanceof DuckDBTimestampTZValue)) return value.toString();
  // The binding would write it in this machine's time zone.
  const out = new TextBuffer();
  writeTimestamp(out, value.micros, 6, '+00');
  return out.finish().toString();
}
