// Flight SQL wraps each command, ticket and action in protobuf's Any.
import { isUtf8 } from 'node:buffer';
import { DomainError } from '#platform/common';
import { Unimplemented } from '../grpc/status.js';
import { bytes, field, type Message, message, string } from './protobuf.js';

const Any = message('Any', { typeUrl: field(1, string), value: field(2, bytes) });
const TYPE_HOST = 'type.googleapis.com/';
const TYPE_HOST_BYTES = Buffer.from(TYPE_HOST);
const SQL_PACKAGE = `${TYPE_HOST}arrow.flight.protocol.sql.`;

export function pack<T>(type: Message<T>, value: Partial<T>): Uint8Array {
  return Any.encode({ typeUrl: SQL_PACKAGE + type.name, value: type.encode(value) });
}

export function unpack<T>(type: Message<T>, packed: Uint8Array): T {
  return new Command(packed).as(type) ?? fail(`Expected ${type.name}, wrapped in Any.`);
}

/** The bytes of a descriptor or a ticket: a message of Flight SQL, or else plain SQL. */
export class Command {
  private readonly any: { typeUrl: string; value: Uint8Array } | undefined;
  /** Set if it is a message of Flight SQL's package. */
  private readonly typeName: string | undefined;

  constructor(readonly bytes: Uint8Array) {
    // The type's URL follows one byte of tag and one of length.
    const isAny = TYPE_HOST_BYTES.equals(bytes.subarray(2, 2 + TYPE_HOST.length));
    this.any = isAny ? Any.decode(bytes) : undefined;
    this.typeName = this.any?.typeUrl.startsWith(SQL_PACKAGE)
      ? this.any.typeUrl.slice(SQL_PACKAGE.length)
      : undefined;
  }

  as<T>(type: Message<T>): T | undefined {
    return this.typeName === type.name ? type.decode(this.any!.value) : undefined;
  }

  /** For when no type matched. Throws unless the bytes are text. */
  asSql(): string {
    if (this.any) throw this.refusal();
    if (isUtf8(this.bytes) && this.bytes.length > 0) return Buffer.from(this.bytes).toString();
    return fail('The command or ticket is neither a Flight SQL message nor SQL in UTF-8.');
  }

  refusal(): DomainError {
    const name = this.any?.typeUrl.split('.').at(-1);
    if (name?.includes('Substrait')) return new Unimplemented('DuckDB runs no Substrait plans. Send SQL.');
    return new DomainError('invalid_request', `${name ?? 'This command'} is not one that this call takes.`);
  }
}

function fail(reason: string): never {
  throw new DomainError('invalid_request', reason);
}
