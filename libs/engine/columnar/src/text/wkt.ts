import { dataViewOf } from '../column.js';
import { UnsupportedValueError } from '../sql-type.js';

const KINDS = [
  'POINT',
  'LINESTRING',
  'POLYGON',
  'MULTIPOINT',
  'MULTILINESTRING',
  'MULTIPOLYGON',
  'GEOMETRYCOLLECTION',
];
const DIMENSIONS = ['', ' Z', ' M', ' ZM'];

interface Geometry {
  readonly label: string;
  readonly body: string;
}

/** Well-known text for well-known binary, which DuckDB keeps little-endian and with ISO type codes. */
export function wkbToText(wkb: Uint8Array): string {
  const view = dataViewOf(wkb);
  let position = 0;

  const advance = (bytes: number): number => (position += bytes) - bytes;
  const readCount = (): number => view.getUint32(advance(4), true);
  const many = (read: () => string): string => {
    const parts = Array.from({ length: readCount() }, read);
    return parts.length === 0 ? 'EMPTY' : `(${parts.join(', ')})`;
  };
  const whole = ({ label, body }: Geometry): string => `${label} ${body}`;

  const readGeometry = (): Geometry => {
    advance(1);
    const code = readCount();
    const kind = KINDS[(code % 1000) - 1];
    const dimensions = DIMENSIONS[Math.floor(code / 1000)];
    if (kind === undefined || dimensions === undefined) {
      throw new UnsupportedValueError(`A geometry has the unknown type code ${code}.`);
    }
    const axes = 2 + dimensions.trim().length;
    const vertex = (): string =>
      Array.from({ length: axes }, () => view.getFloat64(advance(8), true)).join(' ');
    return { label: kind + dimensions, body: readBody(kind, vertex) };
  };

  const readBody = (kind: string, vertex: () => string): string => {
    switch (kind) {
      case 'POINT': {
        const point = vertex();
        return /^(NaN ?)+$/.test(point) ? 'EMPTY' : `(${point})`;
      }
      case 'LINESTRING':
        return many(vertex);
      case 'POLYGON':
        return many(() => many(vertex));
      case 'MULTIPOINT':
        return many(() => readGeometry().body.replace(/[()]/g, ''));
      case 'GEOMETRYCOLLECTION':
        return many(() => whole(readGeometry()));
      default:
        return many(() => readGeometry().body);
    }
  };

  return whole(readGeometry());
}
