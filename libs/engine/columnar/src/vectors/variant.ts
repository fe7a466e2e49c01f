import { createRequire } from 'node:module';
import type * as Binding from '@duckdb/node-api';
import type { Vector } from '@duckdb/node-bindings';
import { UnsupportedValueError } from '../sql-type.js';
import { floatText } from '../text/numbers.js';
import { writeTimestamp } from '../text/temporal.js';
import { TextBuffer } from '../text/text-buffer.js';
import { wkbToText } from '../text/wkt.js';

/** The binding's value classes take a tenth of a second to load, and nothing else needs them. */
let api: typeof Binding;

/** Reads a VARIANT vector's rows as JSON. Each row has a shape of its own, so there is no bulk path. */
export function openVariants(vector: Vector, size: number): (row: number) => string {
  api ??= createRequire(import.meta.url)('@duckdb/node-api') as typeof Binding;
  const variants = api.DuckDBVariantVector.fromRawVector(vector, size);
  return (row) => {
    try {
      return toJson(variants.getItem(row));
    } catch (error) {
      const isTooDeep = error instanceof RangeError && error.message.includes('call stack');
      throw isTooDeep
        ? new UnsupportedValueError('A VARIANT is nested too deep to send. Cast it to JSON.')
        : error;
    }
  };
}

function toJson(value: Binding.DuckDBValue): string {
  if (value instanceof api.DuckDBVariantValue) return toJson(value.value);
  if (value instanceof api.DuckDBListValue) return `[${value.items.map(toJson).join(',')}]`;
  if (value instanceof api.DuckDBStructValue) {
    const members = Object.entries(value.entries).map(
      ([key, item]) => `${JSON.stringify(key)}:${toJson(item)}`,
    );
    return `{${members.join(',')}}`;
  }
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : `"${floatText(value)}"`;
  if (typeof value === 'bigint' || value instanceof api.DuckDBDecimalValue) return value.toString();
  return JSON.stringify(typeof value === 'object' && value !== null ? textOf(value) : value);
}

function textOf(value: Binding.DuckDBValue & object): string {
  if (value instanceof api.DuckDBBlobValue) return Buffer.from(value.bytes).toString('base64');
  if (value instanceof api.DuckDBGeometryValue) return wkbToText(value.bytes);
  if (!(value instanceof api.DuckDBTimestampTZValue)) return value.toString();
  // The binding would write it in this machine's time zone.
  const out = new TextBuffer();
  writeTimestamp(out, value.micros, 6, '+00');
  return out.finish().toString();
}
