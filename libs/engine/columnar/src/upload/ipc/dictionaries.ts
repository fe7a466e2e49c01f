import { check, formatBytes, formatCount } from '../errors.js';
import { ARRAY_LENGTH_MAX, DICTIONARY_BYTES_MAX } from '../limits.js';
import type { ArrowArray } from './read-arrays.js';

/** The values of one message: the first of a dictionary, or a delta. */
interface Part {
  readonly start: number;
  readonly values: ArrowArray;
}

/** A snapshot of a dictionary. Later deltas append to `parts`, but only past `length`. */
export interface Dictionary {
  readonly parts: Part[];
  readonly length: number;
  readonly heldBytes: number;
}

export type DictionariesById = ReadonlyMap<number, Dictionary>;

const TOO_LARGE = `The dictionaries take more than ${formatBytes(DICTIONARY_BYTES_MAX)}.`;
const TOO_LONG = `Its dictionary has more than ${formatCount(ARRAY_LENGTH_MAX)} values.`;

export class Dictionaries {
  private readonly current: Map<number, Dictionary> = new Map();
  private copy: DictionariesById | undefined;
  private heldBytes: number = 0;

  /**
   * A batch may be decoded after the next dictionary has arrived, so it keeps a snapshot of those current at its
   * arrival.
   */
  snapshot(): DictionariesById {
    return (this.copy ??= new Map(this.current));
  }

  add(id: number, values: ArrowArray, isDelta: boolean, heldBytes: number): void {
    const previous = this.current.get(id);
    const base = isDelta && previous ? previous : { parts: [], length: 0, heldBytes: 0 };
    const next = {
      parts: base.parts,
      length: base.length + values.length,
      heldBytes: base.heldBytes + heldBytes,
    };
    this.heldBytes += next.heldBytes - (previous?.heldBytes ?? 0);
    check(this.heldBytes <= DICTIONARY_BYTES_MAX, TOO_LARGE);
    check(next.length <= ARRAY_LENGTH_MAX, TOO_LONG);
    if (values.length > 0) next.parts.push({ start: base.length, values });
    this.current.set(id, next);
    this.copy = undefined;
  }
}
