// The one place where uploads write to DuckDB's memory and make pointers. A wrong size here crashes the process.
import duckdb, { type Vector } from '@duckdb/node-bindings';
import { dataViewOf } from '../../column.js';
import { INLINE_BYTES_MAX, POINTER_AT, WIDE_SLOT_BYTES } from './layout.js';
import type { StagingVector } from './staging-vector.js';

/** `vector` must be new, of the same type and large enough. This modifies `staging`, which cannot be written again. */
export function writeVector(vector: Vector, staging: StagingVector): void {
  const { size, slots, validity, children } = staging;
  if (size === 0) return;
  if (staging.hasLongStrings) pointIntoHeap(vector, staging);
  if (slots.length > 0) duckdb.copy_data_to_vector(vector, 0, slots.bytes.buffer, 0, slots.length);
  if (staging.validCount < size) {
    duckdb.vector_ensure_validity_writable(vector);
    duckdb.copy_data_to_vector_validity(vector, 0, validity.bytes.buffer, 0, validity.length);
  }

  if (staging.isList) {
    duckdb.list_vector_reserve(vector, children[0]!.size);
    duckdb.list_vector_set_size(vector, children[0]!.size);
    writeVector(duckdb.list_vector_get_child(vector), children[0]!);
  } else if (staging.type.id === 'ARRAY') {
    writeVector(duckdb.array_vector_get_child(vector), children[0]!);
  } else {
    for (const [at, child] of children.entries())
      writeVector(duckdb.struct_vector_get_child(vector, at), child);
  }
}

/** Hands DuckDB the whole heap as one string, which the vector then owns, and points each slot into that. */
function pointIntoHeap(vector: Vector, { heap, slots }: StagingVector): void {
  duckdb.vector_assign_string_element_len(vector, 0, heap.used());
  const owned = dataViewOf(duckdb.vector_get_data(vector, WIDE_SLOT_BYTES));
  if (owned.getUint32(0, true) !== heap.length) throw new Error("DuckDB did not take a vector's strings.");
  const low = owned.getInt32(POINTER_AT, true);
  const high = owned.getInt32(POINTER_AT + 4, true);

  const { words } = slots;
  const end = slots.length >> 2;
  const inlineMax = INLINE_BYTES_MAX | 0;
  for (let slot = 0; slot < end; slot += 4) {
    if (words[slot]! <= inlineMax) continue;
    const address = (low + words[slot + 2]!) | 0;
    words[slot + 2] = address;
    // A position is below 2^31, so a sum carries exactly when it clears the top bit.
    words[slot + 3] = low < 0 && address >= 0 ? high + 1 : high;
  }
}
