import type { BatchArena } from '../../vectors/batch-arena.js';
import type { ArrowTypeOf, FixedType } from '../arrow-type.js';
import type { DictionariesById } from '../ipc/dictionaries.js';
import type { ArrowArray } from '../ipc/read-arrays.js';
import { copyDecimals } from './decimals.js';
import { placeItems } from './lists.js';
import { lookUpEntries, lookUpMembers, lookUpRuns } from './lookups.js';
import { checkMapKeys } from './map-keys.js';
import { type RowMapping, withoutNulls } from './row-mapping.js';
import { copyByteBooleans, copyUuids, copyValues, unpackBooleans, widenHalves } from './numbers.js';
import { copyFixedBinaries, copyStrings, copyViews } from './strings.js';
import { copyDates, copyDurations, copyIntervals, copyTimes, copyTimestamps } from './temporal.js';
import type { StagingVector } from './staging-vector.js';

export interface FillContext {
  readonly arena: BatchArena;
  readonly dictionaries: DictionariesById;
}

/** An all-NULL column may arrive before its dictionary. */
const NO_DICTIONARY = { parts: [], length: 0 };

/** Copies values from `array` into rows that were already added to `staging`. */
export function fillVector(
  staging: StagingVector,
  array: ArrowArray,
  wanted: RowMapping,
  context: FillContext,
): void {
  const { type, buffers, children } = array;
  const { arena } = context;
  const mapping = withoutNulls(wanted, array.validity, arena);
  if (mapping.from.length === 0) return;
  switch (type.id) {
    // For these four types, nullness comes from the array that holds the value, so `markValid` below is skipped.
    case 'null':
      return;
    case 'dictionary':
      return fillFromDictionary(staging, buffers[0]!, type, mapping, context);
    case 'runEnd':
      return fillVector(staging, children[1]!, lookUpRuns(children[0]!, type.end, mapping, arena), context);
    case 'union':
      return fillUnion(staging, array, type, mapping, context);

    case 'struct':
      for (const [at, field] of children.entries())
        fillVector(staging.children[at]!, field, mapping, context);
      break;
    case 'list':
    case 'listView':
    case 'fixedList':
    case 'map':
      fillVector(staging.children[0]!, children[0]!, placeItems(staging, array, mapping, arena), context);
      if (type.id === 'map') checkMapKeys(staging, mapping.to, arena);
      break;
    case 'string':
      copyStrings(staging, buffers, type.offsetBytes, mapping, arena);
      break;
    case 'stringView':
      copyViews(staging, buffers, mapping, arena);
      break;
    case 'bool':
      unpackBooleans(staging, buffers[0]!, mapping);
      break;
    default:
      copyFixed(staging, buffers[0]!, type, mapping, arena);
  }
  staging.markValid(mapping);
}

function copyFixed(
  staging: StagingVector,
  data: DataView,
  type: FixedType,
  mapping: RowMapping,
  arena: BatchArena,
): void {
  switch (type.id) {
    case 'int':
      return copyValues(staging, data, mapping);
    case 'float':
      return type.bytes === 2 ? widenHalves(staging, data, mapping) : copyValues(staging, data, mapping);
    case 'decimal':
      return copyDecimals(staging, data, type, mapping);
    case 'date':
      return copyDates(staging, data, type.bytes, mapping);
    case 'time':
      return copyTimes(staging, data, type, mapping);
    case 'timestamp':
      return copyTimestamps(staging, data, type, mapping);
    case 'duration':
      return copyDurations(staging, data, type.perSecond, mapping);
    case 'interval':
      return copyIntervals(staging, data, type.bytes, mapping);
    case 'fixedBinary':
      return copyFixedBinaries(staging, data, type.bytes, mapping, arena);
    case 'uuid':
      return copyUuids(staging, data, mapping);
    case 'bool8':
      return copyByteBooleans(staging, data, mapping);
  }
}

function fillFromDictionary(
  staging: StagingVector,
  indices: DataView,
  type: ArrowTypeOf<'dictionary'>,
  mapping: RowMapping,
  context: FillContext,
): void {
  const dictionary = context.dictionaries.get(type.dictionaryId) ?? NO_DICTIONARY;
  for (const [part, entries] of lookUpEntries(indices, type.index, dictionary, mapping, context.arena))
    fillVector(staging, dictionary.parts[part]!.values, entries, context);
}

/** In Arrow, a union's row is NULL when its member's value is NULL. Such a row becomes a NULL union. */
function fillUnion(
  staging: StagingVector,
  array: ArrowArray,
  type: ArrowTypeOf<'union'>,
  mapping: RowMapping,
  context: FillContext,
): void {
  const tags = staging.children[0]!;
  for (const [member, values] of lookUpMembers(array, type, mapping, context.arena)) {
    const target = staging.children[1 + member]!;
    fillVector(target, array.children[member]!, values, context);
    for (const row of values.to) {
      if (!target.isValid(row)) continue;
      tags.slots.bytes[row] = member;
      tags.markRowValid(row);
      staging.markRowValid(row);
    }
  }
}
