import {
  type Batch,
  type CellWriter,
  type Column,
  encodeAll,
  type Encoder,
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
import { CACHE_HEADER, cacheStatusOf, type QueryResult } from '#query/pipeline';
import { encodedBody, type ResultBody } from '../result-reply.js';

export async function execResultBody(result: QueryResult): Promise<ResultBody> {
  const headers = { 'content-type': 'application/json', [CACHE_HEADER]: cacheStatusOf(result) };
  const [field, ...others] = result.fields;
  // duckdb-proxy tells the count of a write by its shape: one row of one BIGINT named Count.
  if (field?.name !== 'Count' || field.type.id !== 'BIGINT' || others.length > 0)
    return {
      isAlwaysChunked: true,
      ...encodedBody(result, headers, 'exec', (fields) => execEncoder(fields, false)),
    };
  const { isOneRow, all } = await checkForOneRow(result.batches());
  const encoder = execEncoder(result.fields, isOneRow);
  return {
    headers,
    content: encodeAll(encoder, all),
    breakOff: (reason) => encoder.breakOff(reason),
    isAlwaysChunked: true,
  };
}

function execEncoder(fields: readonly SqlField[], isCount: boolean): Encoder {
  const types = isCount ? undefined : fields.map(({ type }) => execTypeName(type));
  return jsonRowsEncoder(fields, { cols: fields.map(({ name }) => name), types }, execDialect);
}

/** Reads ahead. `all` then gives every batch. */
async function checkForOneRow(
  batches: AsyncGenerator<Batch>,
): Promise<{ isOneRow: boolean; all: AsyncIterable<Batch> }> {
  const { first, all } = await peek(batches);
  if (first?.rowCount !== 1) return { isOneRow: false, all };
  const kept = structuredClone(first);
  const second = await peek(batches);
  return { isOneRow: second.first === undefined, all: prepend(kept, second.all) };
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
