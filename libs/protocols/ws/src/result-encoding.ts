import {
  arrowEncoder,
  type Encoder,
  olderArrowEncoder,
  recordsEncoder,
  JsonEscaping,
  type SqlField,
} from '#engine/columnar';

export type Format = 'arrow' | 'json';

/** How the rows of a reply are written. */
export interface Encoding {
  /** The result cache keeps the encoded bytes under this name. */
  readonly name: string;
  readonly makeEncoder: (fields: readonly SqlField[]) => Encoder;
}

/** A reply to Mosaic is the bare Arrow stream or JSON array. */
export const MOSAIC_ENCODINGS: Readonly<Record<Format, Encoding>> = {
  arrow: { name: 'mosaic arrow', makeEncoder: arrowEncoder },
  json: { name: 'mosaic json', makeEncoder: recordsEncoder },
};

/** A reply to SQLRooms has these inside an `Envelope`. */
export const SQLROOMS_ENCODINGS: Readonly<Record<Format, Encoding>> = {
  arrow: { name: 'sqlrooms arrow', makeEncoder: olderArrowEncoder },
  json: { name: 'sqlrooms json', makeEncoder: (fields) => recordsEncoder(fields, JsonEscaping.IN_STRING) },
};

/** The bytes before and after the rows of a reply to SQLRooms. */
export interface Envelope {
  readonly before: Buffer;
  readonly after: Buffer;
}

const LENGTH_BYTES = 4;
const NOTHING = Buffer.alloc(0);
const END_OF_DATA = Buffer.from('"}');

/** An Arrow stream follows the header and its length. JSON rows go into the header, as the string `data`. */
export function envelopeOf(format: Format, header: object): Envelope {
  const json = JSON.stringify(header);
  if (format === 'json') return { before: Buffer.from(`${json.slice(0, -1)},"data":"`), after: END_OF_DATA };
  // Spaces after the JSON align the stream to eight bytes, so that its reader need not copy it.
  const before = Buffer.allocUnsafe(Math.ceil((LENGTH_BYTES + Buffer.byteLength(json)) / 8) * 8).fill(0x20);
  before.writeUInt32BE(before.length - LENGTH_BYTES);
  before.write(json, LENGTH_BYTES);
  return { before, after: NOTHING };
}
