import { dataViewOf } from '../../column.js';
import { check } from '../errors.js';
import { FlatTable } from './flat-table.js';
import type { ArrowMessage } from './upload-reader.js';

const CONTINUATION = 0xffff_ffff;
const BODY_LENGTH_FIELD = 3;
const CUT_SHORT = 'The Arrow stream is cut short, or is not an IPC stream.';

/** The messages of a whole IPC stream. They share its memory. */
export function* splitStream(stream: Uint8Array): Generator<ArrowMessage> {
  let position = 0;
  const take = (length: number): Uint8Array => {
    check(length >= 0 && position + length <= stream.length, CUT_SHORT);
    return stream.subarray(position, (position += length));
  };
  const takeWord = (): number => dataViewOf(take(4)).getUint32(0, true);

  while (position < stream.length) {
    const first = takeWord();
    // Streams from before Arrow 0.15 have no marker before the length.
    const metadata = take(first === CONTINUATION ? takeWord() : first);
    if (metadata.length === 0)
      return check(position === stream.length, 'More follows the end of the Arrow stream.');
    yield { metadata, body: take(FlatTable.root(metadata).int64(BODY_LENGTH_FIELD)) };
  }
}
