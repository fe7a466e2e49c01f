/** File systems allow 255. */
const NAME_BYTES_MAX = 200;

/** A format's ending, with that of a compression. */
const ENDING = /(?:\.[a-z\d]{1,10})?(?:\.(?:gz|gzip|zst|zstd))?$/i;

/** Like the given name, but never a path, a pattern or a hidden file. Messages about the file show it. */
export function storedName(given: string): string {
  const plain = given
    .normalize()
    .trim()
    .replace(/[^\p{L}\p{M}\p{N} .,()+_-]/gu, '_');
  const ending = ENDING.exec(plain)![0];
  const stem = plain.slice(0, plain.length - ending.length).replace(/^[ ._]+/, '');
  const room = new Uint8Array(NAME_BYTES_MAX - ending.length);
  // It stops before a letter that does not fit whole.
  const { read } = new TextEncoder().encodeInto(stem, room);
  return (stem.slice(0, read).replace(/[ .]+$/, '') || 'file') + ending;
}
