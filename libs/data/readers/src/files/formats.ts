export const FILE_FORMATS = ['csv', 'tsv', 'json', 'ndjson', 'parquet', 'excel'] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

export type Compression = 'gzip' | 'zstd' | 'uncompressed';

const FORMAT_BY_EXTENSION: ReadonlyMap<string, FileFormat> = new Map([
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['json', 'json'],
  ['geojson', 'json'],
  ['ndjson', 'ndjson'],
  ['jsonl', 'ndjson'],
  ['parquet', 'parquet'],
  ['parq', 'parquet'],
  ['pq', 'parquet'],
  ['xlsx', 'excel'],
  ['xlsm', 'excel'],
  // Not supported, but listed so that it gets an error instead of being skipped.
  ['xls', 'excel'],
]);

const UNSUPPORTED_SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^d0cf11e0/, 'an old .xls workbook, or one with a password. Save it as .xlsx, without a password'],
  [/^425a683.314159|^fd377a585a00|^377abcaf|^04224d18/, 'compressed with neither gzip nor zstd. Unpack it'],
  [/^4152524f5731|^ffffffff/, 'Arrow, which sources do not read. Upload it, or save it as Parquet'],
  [/^255044462d/, 'a PDF document, not a table'],
  [/^89504e47|^ffd8ff/, 'a picture, not a table'],
  [/^fffe0000|^0000feff/, 'UTF-32 text. Save it as UTF-8'],
];

export function isUrl(path: string): boolean {
  return /^[a-z][a-z\d]+:\/\//i.test(path);
}

export function isWebUrl(path: string): boolean {
  return /^https?:\/\//i.test(path);
}

export function withoutQuery(path: string): string {
  return isWebUrl(path) ? path.replace(/[?#].*/s, '') : path;
}

/** The format by file extension, ignoring case and any compression extension. */
export function formatOf(path: string): FileFormat | undefined {
  const [, extension = ''] = /\.(\w+?)(?:\.(?:gz|gzip|zst|zstd))?$/i.exec(withoutQuery(path)) ?? [];
  return FORMAT_BY_EXTENSION.get(extension.toLowerCase());
}

export function compressionByName(path: string): Compression {
  const name = withoutQuery(path);
  return /\.gz(ip)?$/i.test(name) ? 'gzip' : /\.zstd?$/i.test(name) ? 'zstd' : 'uncompressed';
}

export function compressionByContent(start: Buffer): Compression {
  const hex = start.toString('hex', 0, 4);
  return hex.startsWith('1f8b') ? 'gzip' : /^(28b52ffd|5.2a4d18)$/.test(hex) ? 'zstd' : 'uncompressed';
}

export function binaryFormatOf(start: Buffer): 'parquet' | 'excel' | undefined {
  const hex = start.toString('hex', 0, 5);
  // The byte after PAR1 distinguishes Parquet from a CSV header that begins with those letters.
  return /^50415231[01]/.test(hex) ? 'parquet' : hex.startsWith('504b0304') ? 'excel' : undefined;
}

/** Completes "The file is …" for a recognised format that cannot be read. */
export function describeUnsupported(start: Buffer): string | undefined {
  if (/^\s*<(!doctype|html|\?xml|table)/i.test(start.toString('utf8', 0, 100)))
    return 'HTML or XML, not a table';
  const hex = start.toString('hex', 0, 8);
  return UNSUPPORTED_SIGNATURES.find(([pattern]) => pattern.test(hex))?.[1];
}

export function textFormatOf(text: string): 'csv' | 'json' {
  return /^\s*(\{\s*["}]|\[\s*([{["\]]|-?[\d.]+\s*,|$))/.test(text) ? 'json' : 'csv';
}
