import { NotAcceptableException } from '@nestjs/common';
import Negotiator from 'negotiator';
import {
  arrowEncoder,
  csvEncoder,
  type CsvOptions,
  encodeAll,
  type Encoder,
  jsonEncoder,
  ndjsonEncoder,
  type SqlField,
} from '#engine/columnar';
import { cacheHeader, type QueryResult } from '#query/pipeline';
import type { ResultBody } from '../result-reply.js';

export interface Format {
  /** The first is what replies carry. Clients may ask by any. */
  readonly mediaTypes: readonly string[];
  /** Absent for Parquet, which DuckDB writes. */
  readonly encoder?: (fields: readonly SqlField[], options: CsvOptions) => Encoder;
}

export const FORMATS: readonly Format[] = [
  { mediaTypes: ['application/json; charset=utf-8'], encoder: jsonEncoder },
  {
    mediaTypes: ['application/x-ndjson; charset=utf-8', 'application/ndjson', 'application/jsonl'],
    encoder: ndjsonEncoder,
  },
  { mediaTypes: ['text/csv; charset=utf-8'], encoder: csvEncoder },
  { mediaTypes: ['application/vnd.apache.arrow.stream'], encoder: (fields) => arrowEncoder(fields) },
  { mediaTypes: ['application/vnd.apache.parquet', 'application/x-parquet', 'application/parquet'] },
];

const MEDIA_TYPES = FORMATS.flatMap((format) => format.mediaTypes);

export function plainMediaType({ mediaTypes }: Format): string {
  return mediaTypes[0]!.split(';')[0]!;
}

export function chooseFormat(accept: string | undefined): Format {
  const chosen = new Negotiator({ headers: { accept: accept || '*/*' } }).mediaType(MEDIA_TYPES);
  const format = FORMATS.find(({ mediaTypes }) => chosen !== undefined && mediaTypes.includes(chosen));
  if (format) return format;
  throw new NotAcceptableException(`Accept must allow one of ${FORMATS.map(plainMediaType).join(', ')}.`);
}

export function resultBody(result: QueryResult, format: Format, options: CsvOptions): ResultBody {
  const headers = {
    'content-type': format.mediaTypes[0],
    'perigee-result': result.kind,
    ...cacheHeader(result),
  };
  const encoder = format.encoder?.(result.fields, options);
  // Parquet needs no spoiling: it cannot be read without its end.
  if (!encoder) return { headers, pieces: result.parquet(), isCompressed: true };
  return {
    headers,
    pieces: encodeAll(encoder, result.batches()),
    breakOff: (reason) => encoder.breakOff(reason),
  };
}
