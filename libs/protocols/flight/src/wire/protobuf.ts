// Protobuf messages declared in TypeScript, so that their types need no generated code.
import protobuf, { type Reader, type Writer } from 'protobufjs/minimal.js';
import { DomainError } from '#platform/common';

export const VARINT = 0;
export const DELIMITED = 2;
const FIXED_64 = 1;

/** How one value is written, without its tag. */
export interface Kind<T> {
  readonly wireType: number;
  /** What an absent field reads as. */
  readonly empty: T;
  read(reader: Reader): T;
  write(writer: Writer, value: T): void;
}

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export const bytes: Kind<Uint8Array> = {
  wireType: DELIMITED,
  empty: new Uint8Array(),
  read: (reader) => reader.bytes(),
  write: (writer, value) => writer.bytes(value),
};

export const string: Kind<string> = {
  wireType: DELIMITED,
  empty: '',
  read: (reader) => UTF8.decode(reader.bytes()),
  write: (writer, value) => writer.string(value),
};

export const bool: Kind<boolean> = {
  wireType: VARINT,
  empty: false,
  read: (reader) => reader.bool(),
  write: (writer, value) => writer.bool(value),
};

/** Also for enums. */
export const int32: Kind<number> = {
  wireType: VARINT,
  empty: 0,
  read: (reader) => reader.int32(),
  write: (writer, value) => writer.int32(value),
};

/** Only for counts, which fit in a JavaScript number. */
export const int64: Kind<number> = {
  wireType: VARINT,
  empty: 0,
  read: (reader) => Number(reader.int64()),
  write: (writer, value) => writer.int64(value),
};

export const double: Kind<number> = {
  wireType: FIXED_64,
  empty: 0,
  read: (reader) => reader.double(),
  write: (writer, value) => writer.double(value),
};

interface Field<Value> {
  readonly number: number;
  readonly kind: Kind<unknown>;
  readonly isRepeated: boolean;
  readonly absent: () => Value;
}

export function field<T>(number: number, kind: Kind<T>): Field<T> {
  return { number, kind, isRepeated: false, absent: () => kind.empty };
}

export function optional<T>(number: number, kind: Kind<T>): Field<T | undefined> {
  return { number, kind, isRepeated: false, absent: () => undefined };
}

export function repeated<T>(number: number, kind: Kind<T>): Field<readonly T[]> {
  return { number, kind, isRepeated: true, absent: () => [] };
}

/** A map with string keys, as its entries. */
export function entries<T>(number: number, kind: Kind<T>): Field<readonly { key: string; value: T }[]> {
  return repeated(number, message('map entry', { key: field(1, string), value: field(2, kind) }));
}

export interface Message<T> extends Kind<T> {
  readonly name: string;
  /** Throws a `DomainError`. Fields of bytes share the memory of `encoded`. */
  decode(encoded: Uint8Array): T;
  encode(value: Partial<T>): Uint8Array;
}

export type Decoded<M> = M extends Message<infer T> ? T : never;

/** Far more than any list in a request. It keeps a message of empty items from filling the heap. */
const FIELDS_MAX = 100_000;

export function message<T extends object>(
  name: string,
  fields: { [Key in keyof T]: Field<T[Key]> },
): Message<T> {
  const declared = Object.entries<Field<unknown>>(fields).map(([key, field]) => ({ key, ...field }));
  const byNumber = new Map(declared.map((field) => [field.number, field]));

  const parse = (encoded: Uint8Array): T => {
    const value: Record<string, unknown> = {};
    for (const { key, absent } of declared) value[key] = absent();
    const reader = protobuf.Reader.create(encoded);
    for (let count = 0; reader.pos < reader.len; count++) {
      const tag = reader.uint32();
      if (tag < 8 || count >= FIELDS_MAX) throw new RangeError('Not a field.');
      const known = byNumber.get(tag >>> 3);
      if (!known) reader.skipType(tag & 7);
      else if (known.isRepeated)
        (value[known.key] as unknown[]).push(...readItems(known.kind, tag & 7, reader));
      else value[known.key] = readOne(known.kind, tag & 7, reader);
    }
    return value as T;
  };

  const writeFields = (writer: Writer, value: Partial<T>): Writer => {
    for (const { key, number, kind, isRepeated } of declared) {
      const given: unknown = value[key as keyof T];
      if (given === undefined) continue;
      const tag = (number << 3) | kind.wireType;
      if (!isRepeated) kind.write(writer.uint32(tag), given);
      else for (const item of given as unknown[]) kind.write(writer.uint32(tag), item);
    }
    return writer;
  };

  return {
    name,
    wireType: DELIMITED,
    empty: parse(bytes.empty),
    read: (reader) => parse(reader.bytes()),
    write: (writer, value) => writeFields(writer.fork(), value).ldelim(),
    encode: (value) => writeFields(protobuf.Writer.create(), value).finish(),
    decode(encoded: Uint8Array): T {
      try {
        return parse(encoded);
      } catch (cause) {
        throw new DomainError('invalid_request', `The ${name} message is malformed.`, { cause });
      }
    },
  };
}

function readOne<T>(kind: Kind<T>, wireType: number, reader: Reader): T {
  if (wireType !== kind.wireType) throw new RangeError('The field has another type.');
  return kind.read(reader);
}

/** Numbers may come one to a tag, or packed under one. */
function readItems<T>(kind: Kind<T>, wireType: number, reader: Reader): T[] {
  if (wireType !== DELIMITED || kind.wireType === DELIMITED) return [readOne(kind, wireType, reader)];
  const packed = protobuf.Reader.create(reader.bytes());
  if (packed.len > FIELDS_MAX) throw new RangeError('The list is too long.');
  const items: T[] = [];
  while (packed.pos < packed.len) items.push(kind.read(packed));
  return items;
}
