import {
  type DataType,
  type Decimal,
  type Field,
  type Float,
  type Int,
  Precision,
  type Timestamp,
  Type,
} from 'apache-arrow';
import type { Column } from '../../api/types.js';

/** What a chart or a summary can make of a column. */
export type Nature = 'number' | 'time' | 'label';

export interface ResultColumn extends Column {
  readonly nature: Nature;
}

const INTEGERS: Readonly<Record<number, string>> = {
  8: 'tinyint',
  16: 'smallint',
  32: 'integer',
  64: 'bigint',
};
const PLAIN_TYPES: Readonly<Partial<Record<Type, string>>> = {
  [Type.Null]: 'null',
  [Type.Bool]: 'boolean',
  // It stands for UUID, ENUM and JSON too, so it gets none of SQL's names.
  [Type.Utf8]: 'text',
  [Type.Binary]: 'blob',
  [Type.Date]: 'date',
  [Type.Time]: 'time',
  [Type.Interval]: 'interval',
  [Type.Struct]: 'struct',
  [Type.Map]: 'map',
  [Type.Union]: 'union',
};
const NATURES: Readonly<Partial<Record<Type, Nature>>> = {
  [Type.Int]: 'number',
  [Type.Float]: 'number',
  [Type.Decimal]: 'number',
  [Type.Date]: 'time',
  [Type.Timestamp]: 'time',
};

export function columnOf({ name, type }: Field<DataType>): ResultColumn {
  return { name, type: typeName(type), nature: NATURES[type.typeId] ?? 'label' };
}

function typeName(type: DataType): string {
  switch (type.typeId) {
    case Type.Int:
      return `${(type as Int).isSigned ? '' : 'u'}${INTEGERS[(type as Int).bitWidth]}`;
    case Type.Float:
      return (type as Float).precision === Precision.SINGLE ? 'float' : 'double';
    case Type.Decimal:
      return `decimal(${(type as Decimal).precision},${(type as Decimal).scale})`;
    case Type.Timestamp:
      return (type as Timestamp).timezone ? 'timestamptz' : 'timestamp';
    case Type.List:
    case Type.FixedSizeList:
      return `${typeName(type.children[0]!.type as DataType)}[]`;
    default:
      return PLAIN_TYPES[type.typeId] ?? 'unknown';
  }
}
