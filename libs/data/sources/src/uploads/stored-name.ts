/** File systems allow 255 bytes. */
const NAME_BYTES_MAX = 200;

/** A file extension, with an optional one for compression. */
const EXTENSION = /(?:\.[a-z\d]{1,10})?(?:\.(?:gz|gzip|zst|zstd))?$/i;

/**
 * Sanitises a name so that it is never a path, a pattern or a hidden file. It stays recognisable, since
 * messages show it.
 */
export function storedName(given: string): string {
  const plain = given
    .normalize()
    .trim()
    .replace(/[^\p{L}\p{M}\p{N} .,()+_-]/gu, '_');
  const extension = EXTENSION.exec(plain)![0];
  const stem = plain.slice(0, plain.length - extension.length).replace(/^[ ._]+/, '');
  const room = new Uint8Array(NAME_BYTES_MAX - extension.length);
  // `encodeInto` never splits a character.
  const { read } = new TextEncoder().encodeInto(stem, room);
  return (stem.slice(0, read).replace(/[ .]+$/, '') || 'file') + extension;
}
