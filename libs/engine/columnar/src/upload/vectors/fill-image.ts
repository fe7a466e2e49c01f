import type { Workspace } from '../../vectors/workspace.js';
import type { ArrowTypeOf, FixedType } from '../arrow-type.js';
import type { DictionariesById } from '../ipc/dictionaries.js';
import type { ArrowArray } from '../ipc/read-arrays.js';
import { copyDecimals } from './decimals.js';
import { placeItems } from './lists.js';
import { lookUpEntries, lookUpMembers, lookUpRuns } from './lookups.js';
import { checkMapKeys } from './map-keys.js';
import { type Moves, withoutNulls } from './moves.js';
import { copyByteBooleans, copyUuids, copyValues, unpackBooleans, widenHalves } from './numbers.js';
import { copyFixedBinaries, copyStrings, copyViews } from './strings.js';
import { copyDates, copyDurations, copyIntervals, copyTimes, copyTimestamps } from './temporal.js';
import type { VectorImage } from './vector-image.js';

export interface FillContext {
  readonly space: Workspace;
  readonly dictionaries: DictionariesById;
}

/** A column of NULLs may come before its dictionary. */
const NO_DICTIONARY = { parts: [], length: 0 };

/** Moves values of `array` to rows that `image` already has. */
export function fillImage(image: VectorImage, array: ArrowArray, wanted: Moves, context: FillContext): void {
  const { type, buffers, children } = array;
  const { space } = context;
  const moves = withoutNulls(wanted, array.validity, space);
  if (moves.from.length === 0) return;
  switch (type.id) {
    // In these four, the array that holds a value decides whether it is NULL.
    case 'null':
      return;
    case 'dictionary':
      return fillFromDictionary(image, buffers[0]!, type, moves, context);
    case 'runEnd':
      return fillImage(image, children[1]!, lookUpRuns(children[0]!, type.end, moves, space), context);
    case 'union':
      return fillUnion(image, array, type, moves, context);

    case 'struct':
      for (const [at, field] of children.entries()) fillImage(image.children[at]!, field, moves, context);
      break;
    case 'list':
    case 'listView':
    case 'fixedList':
    case 'map':
      fillImage(image.children[0]!, children[0]!, placeItems(image, array, moves, space), context);
      if (type.id === 'map') checkMapKeys(image, moves.to, space);
      break;
    case 'string':
      copyStrings(image, buffers, type.offsetBytes, moves, space);
      break;
    case 'stringView':
      copyViews(image, buffers, moves, space);
      break;
    case 'bool':
      unpackBooleans(image, buffers[0]!, moves);
      break;
    default:
      copyFixed(image, buffers[0]!, type, moves, space);
  }
  image.markValid(moves);
}

function copyFixed(
  image: VectorImage,
  data: DataView,
  type: FixedType,
  moves: Moves,
  space: Workspace,
): void {
  switch (type.id) {
    case 'int':
      return copyValues(image, data, moves);
    case 'float':
      return type.bytes === 2 ? widenHalves(image, data, moves) : copyValues(image, data, moves);
    case 'decimal':
      return copyDecimals(image, data, type, moves);
    case 'date':
      return copyDates(image, data, type.bytes, moves);
    case 'time':
      return copyTimes(image, data, type, moves);
    case 'timestamp':
      return copyTimestamps(image, data, type, moves);
    case 'duration':
      return copyDurations(image, data, type.perSecond, moves);
    case 'interval':
      return copyIntervals(image, data, type.bytes, moves);
    case 'fixedBinary':
      return copyFixedBinaries(image, data, type.bytes, moves, space);
    case 'uuid':
      return copyUuids(image, data, moves);
    case 'bool8':
      return copyByteBooleans(image, data, moves);
  }
}

function fillFromDictionary(
  image: VectorImage,
  indices: DataView,
  type: ArrowTypeOf<'dictionary'>,
  moves: Moves,
  context: FillContext,
): void {
  const dictionary = context.dictionaries.get(type.dictionaryId) ?? NO_DICTIONARY;
  for (const [part, entries] of lookUpEntries(indices, type.index, dictionary, moves, context.space))
    fillImage(image, dictionary.parts[part]!.values, entries, context);
}

/** Arrow has no NULL union but one whose value is NULL, so that is what such a row becomes. */
function fillUnion(
  image: VectorImage,
  array: ArrowArray,
  type: ArrowTypeOf<'union'>,
  moves: Moves,
  context: FillContext,
): void {
  const tags = image.children[0]!;
  for (const [member, values] of lookUpMembers(array, type, moves, context.space)) {
    const target = image.children[1 + member]!;
    fillImage(target, array.children[member]!, values, context);
    for (const row of values.to) {
      if (!target.isValid(row)) continue;
      tags.slots.bytes[row] = member;
      tags.markRowValid(row);
      image.markRowValid(row);
    }
  }
}
