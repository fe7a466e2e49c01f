import * as arrow from 'apache-arrow';
import type { Settings } from '#platform/config';
import type { CatalogService } from '#query/catalog';
import { batchOf, columnOf, type Listing, schemaOf, TEXT } from './listing.js';
import { type InfoValue, KEYWORDS_ID, sqlInfoValues } from './sql-info-values.js';

const INT = new arrow.Int32();
const listOf = (item: arrow.DataType): arrow.List => new arrow.List(new arrow.Field('item', item, true));
const ENTRY = new arrow.Struct([
  new arrow.Field('key', INT, false),
  new arrow.Field('value', listOf(INT), true),
]);

/** The members of the value's union, in the specification's order. */
const MEMBERS: readonly { name: string; type: arrow.DataType; holds: (value: InfoValue) => boolean }[] = [
  { name: 'string_value', type: TEXT, holds: (value) => typeof value === 'string' },
  { name: 'bool_value', type: new arrow.Bool(), holds: (value) => typeof value === 'boolean' },
  { name: 'bigint_value', type: new arrow.Int64(), holds: (value) => typeof value === 'bigint' },
  { name: 'int32_bitmask', type: INT, holds: (value) => typeof value === 'number' },
  { name: 'string_list', type: listOf(TEXT), holds: Array.isArray },
  {
    name: 'int32_to_int32_list_map',
    type: new arrow.Map_(new arrow.Field('entries', ENTRY, false)),
    holds: (value) => value instanceof Map,
  },
];

const VALUE = new arrow.DenseUnion(
  [...MEMBERS.keys()],
  MEMBERS.map(({ name, type }) => new arrow.Field(name, type, true)),
);
const SCHEMA = schemaOf({ info_name: new arrow.Uint32(), value: VALUE });

/** No ids means all. An id that we do not know gets no row. */
export function sqlInfoListing(catalog: CatalogService, settings: Settings, ids: readonly number[]): Listing {
  const isWanted = (id: number): boolean => ids.length === 0 || ids.includes(id);
  return {
    schema: SCHEMA,
    async batches(request): Promise<arrow.RecordBatch[]> {
      const all = sqlInfoValues(settings, isWanted(KEYWORDS_ID) ? await catalog.keywords(request) : []);
      const known =
        ids.length === 0 ? Object.keys(all).map(Number) : [...new Set(ids)].filter((id) => id in all);
      if (known.length === 0) return [];
      return [batchOf(SCHEMA, [columnOf(new arrow.Uint32(), known), unionOf(known.map((id) => all[id]!))])];
    },
  };
}

function unionOf(values: readonly InfoValue[]): arrow.Data {
  const members = MEMBERS.map((): InfoValue[] => []);
  const typeIds = Int8Array.from(values, (value) => MEMBERS.findIndex(({ holds }) => holds(value)));
  const valueOffsets = Int32Array.from(values, (value, row) => members[typeIds[row]!]!.push(value) - 1);
  const children = MEMBERS.map(({ type }, at) => columnOf(type, members[at]!));
  return arrow.makeData({
    type: VALUE,
    length: values.length,
    nullCount: 0,
    typeIds,
    valueOffsets,
    children,
  });
}
