import { isUtf8 } from 'node:buffer';
import { excerpt, option } from '../messages.js';
import { NOT_WESTERN, tryDecode, UNASSIGNED, unknownCodePage, WESTERN } from './code-pages.js';

export const UTF_8 = 'utf-8';

const BYTE_ORDER_MARKS: readonly (readonly [string, string])[] = [
  ['efbbbf', UTF_8],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

export interface Encoding {
  readonly name: string;
  /** Whether it was detected, rather than given by a byte-order mark or the user. */
  readonly isGuessed: boolean;
}

export function encodingFromBom(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, 3);
  return BYTE_ORDER_MARKS.find(([mark]) => hex.startsWith(mark))?.[1];
}

export function detectEncoding(start: Buffer, isWhole: boolean, given: string | undefined): Encoding {
  const known = encodingFromBom(start) ?? (given && new TextDecoder(given).encoding);
  if (known) return { name: known, isGuessed: false };
  const isUnicode = isWhole ? isUtf8(start) : tryDecode(start, UTF_8, false) !== undefined;
  return { name: unmarkedUtf16(start) ?? (isUnicode ? UTF_8 : WESTERN), isGuessed: true };
}

/**
 * In UTF-16, each ASCII character has a zero byte, always on the same side. In Asian text, the line ends may
 * be the only ASCII.
 */
function unmarkedUtf16(start: Buffer): string | undefined {
  const sample = start.subarray(0, 1024);
  if (!sample.includes(0)) return undefined;
  const zeros = (side: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === side).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.abs(even - odd) >= sample.length / 8) return odd > even ? 'utf-16le' : 'utf-16be';
  const lineEnd = sample.indexOf('\r\0\n');
  return lineEnd < 0 ? undefined : lineEnd % 2 === 0 ? 'utf-16le' : 'utf-16be';
}

/**
 * Decodes in streaming mode. Otherwise some Node releases read Windows-1252 as Latin-1, and lose the euro
 * sign.
 */
export function decodeLeniently(bytes: Buffer, encoding: string): string {
  return new TextDecoder(encoding).decode(bytes, { stream: true });
}

/** The bytes are invalid in the encoding. */
export class WrongEncodingError extends Error {}

/** Decodes a stream and drops its byte-order mark. It throws rather than produce a wrong character. */
export async function* decode(
  pieces: AsyncIterable<Buffer>,
  encoding: Encoding,
  file: string,
): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding.name, { fatal: true });
  const next = (piece?: Buffer): string => {
    try {
      return decoder.decode(piece, { stream: piece !== undefined });
    } catch {
      const around =
        piece && /[^\r\n]{0,25}\uFFFD[^\r\n]{0,25}/.exec(decodeLeniently(piece, encoding.name))?.[0];
      throw new WrongEncodingError(
        `${file} is not valid ${encoding.name}${around ? ` at ${excerpt(around)}` : ''}. Set ${option('encoding')}.`,
      );
    }
  };
  for await (const piece of pieces) {
    const text = next(piece);
    const odd = encoding.isGuessed && encoding.name === WESTERN ? NOT_WESTERN.exec(text) : null;
    if (odd) throw unknownCodePage(file, piece, odd.index);
    const unassigned = encoding.name.startsWith('utf') ? null : UNASSIGNED.exec(text);
    if (unassigned)
      throw new WrongEncodingError(
        `${file} has a character that ${encoding.name} lacks, after ${excerpt(text.slice(Math.max(unassigned.index - 25, 0), unassigned.index))}. Change ${option('encoding')}, or save it as UTF-8.`,
      );
    yield text;
  }
  yield next();
}
