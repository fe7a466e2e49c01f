/** How many of a unit make a second. */
export type PerSecond = 1 | 1e3 | 1e6 | 1e9;

/** Types whose values lie side by side in one buffer, each `bytes` wide. */
export type FixedType = { readonly bytes: number } & (
  | IntType
  | { readonly id: 'float' }
  | { readonly id: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly id: 'date' }
  | { readonly id: 'time'; readonly perSecond: PerSecond }
  | { readonly id: 'timestamp'; readonly perSecond: PerSecond; readonly isZoned: boolean }
  | { readonly id: 'duration'; readonly perSecond: PerSecond }
  | { readonly id: 'interval' }
  | { readonly id: 'fixedBinary' }
  | { readonly id: 'uuid' }
  | { readonly id: 'bool8' }
);

export interface IntType {
  readonly id: 'int';
  readonly bytes: number;
  readonly isSigned: boolean;
}

export type StringContent = 'binary' | 'text' | 'json';

/** An Arrow type as plain data. Where Arrow has a type for each width, the width tells them apart. */
export type ArrowType =
  | FixedType
  | { readonly id: 'null' }
  | { readonly id: 'bool' }
  | { readonly id: 'string'; readonly content: StringContent; readonly offsetBytes: 4 | 8 }
  | { readonly id: 'stringView'; readonly content: StringContent }
  | { readonly id: 'list'; readonly item: ArrowType; readonly offsetBytes: 4 | 8 }
  | { readonly id: 'listView'; readonly item: ArrowType; readonly offsetBytes: 4 | 8 }
  | { readonly id: 'fixedList'; readonly item: ArrowType; readonly size: number }
  | { readonly id: 'map'; readonly key: ArrowType; readonly value: ArrowType }
  | { readonly id: 'struct'; readonly fields: readonly ArrowField[] }
  | {
      readonly id: 'union';
      readonly fields: readonly ArrowField[];
      readonly typeIds: readonly number[];
      readonly isDense: boolean;
    }
  | { readonly id: 'runEnd'; readonly end: IntType; readonly value: ArrowType }
  | {
      readonly id: 'dictionary';
      readonly dictionaryId: number;
      readonly index: IntType;
      readonly value: ArrowType;
    };

export type ArrowTypeOf<Id extends ArrowType['id']> = Extract<ArrowType, { id: Id }>;

export interface ArrowField {
  readonly name: string;
  readonly type: ArrowType;
}
