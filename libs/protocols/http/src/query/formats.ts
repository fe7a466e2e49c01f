import { NotAcceptableException } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import Negotiator from 'negotiator';
import {
  arrowEncoder,
  csvEncoder,
  type CsvOptions,
  type Encoder,
  jsonEncoder,
  ndjsonEncoder,
  type SqlField,
} from '#engine/columnar';
import { CACHE_HEADER, cacheStatusOf, type QueryResult } from '#query/pipeline';
import { encodedBody, type ResultBody } from '../result-reply.js';

export interface Format {
  /** Names its bytes in the result cache. */
  readonly name: string;
  /** The first is what replies carry. Clients may ask by any. */
  readonly mediaTypes: readonly string[];
  /** Absent for Parquet, which DuckDB writes. */
  readonly encoder?: (fields: readonly SqlField[], options: CsvOptions) => Encoder;
}

export const FORMATS: readonly Format[] = [
  { name: 'json', mediaTypes: ['application/json; charset=utf-8'], encoder: jsonEncoder },
  {
    name: 'ndjson',
    mediaTypes: ['application/x-ndjson; charset=utf-8', 'application/ndjson', 'application/jsonl'],
    encoder: ndjsonEncoder,
  },
  { name: 'csv', mediaTypes: ['text/csv; charset=utf-8'], encoder: csvEncoder },
  {
    name: 'arrow',
    mediaTypes: ['application/vnd.apache.arrow.stream'],
    encoder: (fields) => arrowEncoder(fields),
  },
  {
    name: 'parquet',
    mediaTypes: ['application/vnd.apache.parquet', 'application/x-parquet', 'application/parquet'],
  },
];

const MEDIA_TYPES = FORMATS.flatMap((format) => format.mediaTypes);

export function plainMediaType({ mediaTypes }: Format): string {
  return mediaTypes[0]!.split(';')[0]!;
}

/** Clients send few distinct Accept headers, and parsing one is slow. */
const negotiated = new LRUCache<string, Format>({ max: 100, memoMethod: negotiate });

export function chooseFormat(accept: string | undefined): Format {
  return negotiated.memo(accept || '*/*');
}

function negotiate(accept: string): Format {
  const chosen = new Negotiator({ headers: { accept } }).mediaType(MEDIA_TYPES);
  const format = FORMATS.find(({ mediaTypes }) => chosen !== undefined && mediaTypes.includes(chosen));
  if (format) return format;
  throw new NotAcceptableException(`Accept must allow one of ${FORMATS.map(plainMediaType).join(', ')}.`);
}

export function resultBody(
  result: QueryResult,
  { name, mediaTypes, encoder }: Format,
  options: CsvOptions,
): ResultBody {
  const headers = {
    'content-type': mediaTypes[0],
    'perigee-result': result.kind,
    [CACHE_HEADER]: cacheStatusOf(result),
  };
  // Parquet needs no mark for a failure: it cannot be read without its end.
  if (!encoder) return { headers, content: result.parquet(), isCompressed: true };
  const encoding = options.escapeFormulas ? `${name} with formulas escaped` : name;
  return encodedBody(result, headers, encoding, (fields) => encoder(fields, options));
}
