// Two readers that give the same plain values: one of Arrow's buffers, one of the binding's own objects.
import * as binding from '@duckdb/node-api';
import { type Data, DataType, type Table } from 'apache-arrow';

export function arrowColumn(table: Table, index: number) {
  return table.getChildAt(index).data.flatMap((data) => range(data, 0, data.length));
}

function range(data: Data, start: number, end: number) {
  return Array.from({ length: end - start }, (_, at) => arrowValue(data, start + at));
}

/** apache-arrow's own getters round timestamps and leave decimals as bytes. */
function arrowValue(data: Data, row: number) {
  const { type, values, valueOffsets, children } = data;
  if (DataType.isUnion(type)) {
    const value = arrowValue(children[data.typeIds[row]], row);
    return value === null ? null : { [type.children[data.typeIds[row]].name]: value };
  }
  if (!data.getValid(row)) return null;
  if (DataType.isBool(type)) return (values[row >> 3] & (1 << (row % 8))) !== 0;
  if (DataType.isList(type) || DataType.isMap(type))
    return range(children[0], valueOffsets[row], valueOffsets[row + 1]);
  if (DataType.isFixedSizeList(type))
    return range(children[0], row * type.listSize, (row + 1) * type.listSize);
  if (DataType.isStruct(type))
    return Object.fromEntries(type.children.map(({ name }, at) => [name, arrowValue(children[at], row)]));
  if (DataType.isUtf8(type) || DataType.isBinary(type)) {
    const bytes = Buffer.from(values.subarray(valueOffsets[row], valueOffsets[row + 1]));
    return bytes.toString(DataType.isUtf8(type) ? 'utf8' : 'hex');
  }
  const view = new DataView(values.buffer, values.byteOffset);
  if (DataType.isInterval(type)) {
    return [
      view.getInt32(row * 16, true),
      view.getInt32(row * 16 + 4, true),
      view.getBigInt64(row * 16 + 8, true),
    ];
  }
  if (!DataType.isDecimal(type)) return values[row];
  const size = type.bitWidth / 8;
  const bytes = Buffer.from(new Uint8Array(values.buffer, values.byteOffset + row * size, size).toReversed());
  return BigInt.asIntN(type.bitWidth, BigInt(`0x${bytes.toString('hex')}`));
}

export function bindingValue(value, type: binding.DuckDBType) {
  if (value === null) return null;
  const id = binding.DuckDBTypeId;
  switch (type.typeId) {
    case id.LIST:
    case id.ARRAY:
      return value.items.map((item) => bindingValue(item, type.valueType));
    case id.MAP:
      return value.entries.map((entry) => ({
        key: bindingValue(entry.key, type.keyType),
        value: bindingValue(entry.value, type.valueType),
      }));
    case id.STRUCT:
      return Object.fromEntries(
        type.entryNames.map((name) => [name, bindingValue(value.entries[name], type.typeForEntry(name))]),
      );
    case id.UNION:
      return value.value === null
        ? null
        : { [value.tag]: bindingValue(value.value, type.memberTypeForTag(value.tag)) };
    case id.INTERVAL:
      return [value.months, value.days, value.micros * 1000n];
    case id.BLOB:
    case id.GEOMETRY:
      return Buffer.from(value.bytes).toString('hex');
    case id.BIT:
    case id.UUID:
    case id.BIGNUM:
    case id.TIME_TZ:
      return value.toString();
    default:
      return (
        value.days ?? value.micros ?? value.seconds ?? value.millis ?? value.nanos ?? value.value ?? value
      );
  }
}
