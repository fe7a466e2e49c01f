import { isUtf8 } from 'node:buffer';
import { isDeepStrictEqual } from 'node:util';
import { UnsupportedValueError } from '../../sql-type.js';
import type { ArrowField, ArrowType, IntType } from '../arrow-type.js';
import { check, inColumn, formatBytes, formatCount } from '../errors.js';
import { FIELD_METADATA_ENTRIES_MAX, FIELDS_MAX, NAME_BYTES_MAX, NESTING_DEPTH_MAX } from '../limits.js';
import type { FlatTable } from './flat-table.js';
import { readInt, readType, withExtension } from './read-type.js';

export interface ArrowSchema {
  readonly fields: readonly ArrowField[];
  /** By id: the type of a dictionary's values, and the name of a column that uses it. */
  readonly dictionaries: ReadonlyMap<number, ArrowField>;
}

const SCHEMA = { endianness: 0, fields: 1 };
const FIELD = { name: 0, typeCode: 2, type: 3, dictionary: 4, children: 5, metadata: 6 };
const ENCODING = { id: 0, indexType: 1 };
const ENTRY = { key: 0, value: 1 };

const EXTENSION_KEY = Buffer.from('ARROW:extension:name');
/** Longer than the name of any extension that has a type of its own here. */
const EXTENSION_NAME_BYTES = 32;
const DEFAULT_INDEX: IntType = { id: 'int', bytes: 4, isSigned: true };

const TOO_MANY_FIELDS = `The schema has more than ${formatCount(FIELDS_MAX)} fields.`;
const TOO_MANY_ENTRIES = `The fields have more than ${formatCount(FIELD_METADATA_ENTRIES_MAX)} metadata entries.`;
const NAMES_TOO_LONG = `The names of the fields take more than ${formatBytes(NAME_BYTES_MAX)}.`;

export function readSchema(schema: FlatTable): ArrowSchema {
  if (schema.int16(SCHEMA.endianness) !== 0)
    throw new UnsupportedValueError('Big-endian Arrow data is not supported.');
  const reader = new FieldReader();
  const fields = Array.from(schema.tables(SCHEMA.fields), (field) => reader.readColumn(field));
  return { fields, dictionaries: reader.dictionaries };
}

/** Keeps the totals that the limits apply to. */
class FieldReader {
  readonly dictionaries: Map<number, ArrowField> = new Map();
  private column: string = '';
  private fieldCount: number = 0;
  private nameBytes: number = 0;
  private entryCount: number = 0;

  readColumn(field: FlatTable): ArrowField {
    const name = (this.column = this.readName(field));
    return { name, type: inColumn(name, () => this.readFieldType(field, 1)) };
  }

  private readFieldType(field: FlatTable, depth: number): ArrowType {
    check(++this.fieldCount <= FIELDS_MAX, TOO_MANY_FIELDS);
    check(depth <= NESTING_DEPTH_MAX, `Its type nests more than ${NESTING_DEPTH_MAX} deep.`);
    const children = Array.from(field.tables(FIELD.children), (child) => ({
      name: this.readName(child),
      type: this.readFieldType(child, depth + 1),
    }));
    const details = field.table(FIELD.type);
    check(details !== undefined, 'A field has no type.');
    const storage = readType(field.uint8(FIELD.typeCode), details, children);
    const type = withExtension(storage, this.readExtensionName(field));
    const encoding = field.table(FIELD.dictionary);
    return encoding ? this.readEncoding(encoding, type) : type;
  }

  private readEncoding(encoding: FlatTable, value: ArrowType): ArrowType {
    const dictionaryId = encoding.int64(ENCODING.id);
    const indexType = encoding.table(ENCODING.indexType);
    const index = indexType ? readInt(indexType) : DEFAULT_INDEX;
    check(index.bytes <= 8, "A dictionary's indices cannot have more than 64 bits.");
    // Otherwise values of one type would be written into the slots of another.
    const shared = this.dictionaries.get(dictionaryId);
    check(!shared || isDeepStrictEqual(shared.type, value), 'Fields of different types share a dictionary.');
    if (!shared) this.dictionaries.set(dictionaryId, { name: this.column, type: value });
    return { id: 'dictionary', dictionaryId, index, value };
  }

  private readName(field: FlatTable): string {
    const name = field.string(FIELD.name);
    check((this.nameBytes += name.length) <= NAME_BYTES_MAX, NAMES_TOO_LONG);
    check(isUtf8(name), "A field's name is not valid UTF-8.");
    return name.toString();
  }

  private readExtensionName(field: FlatTable): string | undefined {
    for (const entry of field.tables(FIELD.metadata)) {
      check(++this.entryCount <= FIELD_METADATA_ENTRIES_MAX, TOO_MANY_ENTRIES);
      if (entry.string(ENTRY.key).equals(EXTENSION_KEY))
        return entry.string(ENTRY.value).toString('latin1', 0, EXTENSION_NAME_BYTES);
    }
    return undefined;
  }
}
