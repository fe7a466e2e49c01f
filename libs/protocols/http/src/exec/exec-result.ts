import {
  type Batch,
  type CellWriter,
  type Column,
  encodeAll,
  intervalAt,
  jsonRowsEncoder,
  quoted,
  scalarOf,
  type SqlField,
  type SqlType,
  wideIntegers,
  writeClock,
  writeDecimal,
  writeInteger,
} from '#engine/columnar';
import { peek, prepend } from '#platform/common';
import { cacheHeader, type QueryResult } from '#query/pipeline';
import type { ResultBody } from '../result-reply.js';

export async function execResultBody(result: QueryResult): Promise<ResultBody> {
  const { fields } = result;
  const { isCount, all } = await lookForCount(result);
  const head = {
    cols: fields.map(({ name }) => name),
    types: isCount ? undefined : fields.map(({ type }) => execTypeName(type)),
  };
  const encoder = jsonRowsEncoder(fields, head, execDialect);
  return {
    headers: { 'content-type': 'application/json', ...cacheHeader(result) },
    pieces: encodeAll(encoder, all),
    breakOff: (reason) => encoder.breakOff(reason),
    isAlwaysChunked: true,
  };
}

/** duckdb-proxy tells the count of a write by its shape: one row of one BIGINT named Count. */
async function lookForCount(result: QueryResult): Promise<{ isCount: boolean; all: AsyncIterable<Batch> }> {
  const [field, ...others] = result.fields;
  const batches = result.batches();
  if (field?.name !== 'Count' || field.type.id !== 'BIGINT' || others.length > 0)
    return { isCount: false, all: batches };
  const { first, all } = await peek(batches);
  if (first?.rowCount !== 1) return { isCount: false, all };
  const kept = structuredClone(first);
  const second = await peek(batches);
  return { isCount: second.first === undefined, all: prepend(kept, second.all) };
}

const OWN_NAMES: Partial<Record<SqlType['id'], string>> = {
  FLOAT: 'real',
  TIME_TZ: 'timetz',
  TIMESTAMP_TZ: 'timestamptz',
};

function execTypeName(type: SqlType): string {
  if (type.alias === 'JSON') return type.alias;
  const member = (field: SqlField): string => `${field.name} ${execTypeName(field.type)}`.trimStart();
  switch (type.id) {
    case 'DECIMAL':
      return `decimal(${type.width},${type.scale})`;
    case 'LIST':
      return `${execTypeName(type.item)}[]`;
    case 'ARRAY':
      return `${execTypeName(type.item)}[${type.size}]`;
    case 'MAP':
      return `map(${execTypeName(type.key)},${execTypeName(type.value)})`;
    case 'STRUCT':
    case 'UNION':
      return `${type.id.toLowerCase()}(${type.fields.map(member).join(',')})`;
    default:
      return OWN_NAMES[type.id] ?? type.id.toLowerCase();
  }
}

/** Where duckdb-proxy writes a value differently from `/api/query`. */
function execDialect(type: SqlType, column: Column): CellWriter | undefined {
  switch (type.id) {
    case 'FLOAT':
    case 'DOUBLE': {
      const scalar = scalarOf(type, column);
      return scalar.form === 'float'
        ? (out, row) => out.text(withoutExponent(scalar.valueAt(row)))
        : undefined;
    }
    case 'DECIMAL':
      return decimalWriter(wideIntegers(column, 128), type.scale);
    case 'TIME': {
      const microsAt = wideIntegers(column, 64);
      return quoted((out, row) => {
        const micros = Number(microsAt(row));
        writeClock(out, Math.floor(micros / 1e6));
        out.text('.');
        out.digits(micros % 1e6, 6);
      });
    }
    case 'TIMESTAMP':
    case 'TIMESTAMP_TZ': {
      const microsAt = wideIntegers(column, 64);
      return (out, row) => writeInteger(out, microsAt(row));
    }
    case 'INTERVAL':
      return (out, row) => {
        const { months, days, micros } = intervalAt(column, row);
        out.text(`{"months":${months},"days":${days},"micros":${micros}}`);
      };
    default:
      return undefined;
  }
}

/** Without trailing zeros, as a double would be written, but with every digit. */
function decimalWriter(unscaledAt: (row: number) => number | bigint, scale: number): CellWriter {
  return (out, row) => {
    let [unscaled, digits] = [BigInt(unscaledAt(row)), scale];
    for (; digits > 0 && unscaled % 10n === 0n; digits--) unscaled /= 10n;
    writeDecimal(out, unscaled, digits);
  };
}

function withoutExponent(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  if (Object.is(value, -0)) return '-0';
  const text = String(value);
  if (!text.includes('e')) return text;
  const [mantissa, exponent] = text.replace(/^-|\./g, '').split('e') as [string, string];
  const power = Number(exponent);
  return (
    (value < 0 ? '-' : '') +
    (power < 0 ? `0.${'0'.repeat(-power - 1)}${mantissa}` : mantissa.padEnd(power + 1, '0'))
  );
}
