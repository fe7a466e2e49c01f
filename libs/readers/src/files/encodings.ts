import type { DomainError } from '#common';
import { excerpt, option, unreadable } from '../problems.js';

export const UTF_8 = 'utf-8';
export const WESTERN = 'windows-1252';

const MARKS: readonly (readonly [string, string])[] = [
  ['efbbbf', UTF_8],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];
const OTHER_CODE_PAGES = ['windows-1250', 'windows-1251', 'shift_jis', 'gbk', 'big5', 'euc-kr'];

const ACCENTED = 'À-ÖØ-öø-ÿŠšŽžŒœŸ';

/** What other code pages, and UTF-8, turn into when they are read as Windows-1252. */
const NOT_WESTERN = new RegExp(
  [
    '[\\x80-\\x9fƒˆ˜¤¦¨¬¯¸ÐÝÞðýþ]',
    '[^\\0-\\x7f\\xa0]{4}',
    `(?<![A-Za-z${ACCENTED}])[${ACCENTED}]{2,}(?![A-Za-z${ACCENTED}])`,
    `[A-Za-z${ACCENTED}][¡-©«-³µ¶¹-¿‚„†‡‰‹›][a-zß-ÿ]`,
    '[ÂÃ][\\xa0-¿€‚„…†‡‰‹‘’“”•–—™›šžœŠŽŒŸ]',
    '[a-z][À-ÖØ-Þ]',
    '[A-Za-z]{3}[¹³]|[¹³][a-z]',
    // Czech and Polish, whose letters are Western ones of different languages.
    '[øØ][a-z]*[áíéìèù]|[áíéìèù][a-z]*ø|[ìèùò][a-z]*[áí]|[a-z][ìù][a-z]|[ñœê]æ|ñsk',
  ].join('|'),
);

export interface Encoding {
  readonly name: string;
  /** Whether neither a mark nor the user has said so. */
  readonly isGuessed: boolean;
}

export function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, 3);
  return MARKS.find(([mark]) => hex.startsWith(mark))?.[1];
}

export function detectEncoding(start: Buffer, isWhole: boolean, given: string | undefined): Encoding {
  const known = markedEncoding(start) ?? (given && new TextDecoder(given).encoding);
  if (known) return { name: known, isGuessed: false };
  return {
    name: unmarkedUtf16(start) ?? (isValid(start, UTF_8, isWhole) ? UTF_8 : WESTERN),
    isGuessed: true,
  };
}

/** Each ASCII character of UTF-16 has a zero byte, always on the same side. */
function unmarkedUtf16(start: Buffer): string | undefined {
  const sample = start.subarray(0, 1024);
  if (!sample.includes(0)) return undefined;
  const zeros = (side: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === side).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.abs(even - odd) < sample.length / 8) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

function isValid(bytes: Buffer, encoding: string, isWhole: boolean): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: !isWhole });
    return true;
  } catch {
    return false;
  }
}

/** Always as a stream: otherwise some releases of Node read Windows-1252 as Latin-1, and lose the euro sign. */
export function decodeLeniently(bytes: Buffer, encoding: string): string {
  return new TextDecoder(encoding).decode(bytes, { stream: true });
}

/** Bytes that the encoding does not have. */
export class WrongEncoding extends Error {}

/** Without a byte-order mark. It throws sooner than give a wrong character. */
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
      throw new WrongEncoding(
        `${file} is not valid ${encoding.name}${around ? ` at ${excerpt(around)}` : ''}. Set ${option('encoding')}.`,
      );
    }
  };
  for await (const piece of pieces) {
    const text = next(piece);
    const odd = encoding.isGuessed && encoding.name === WESTERN ? NOT_WESTERN.exec(text) : null;
    if (odd) throw unknownCodePage(file, piece, odd.index);
    yield text;
  }
  yield next();
}

function unknownCodePage(file: string, piece: Buffer, at: number): DomainError {
  const isInField = (place: number): boolean =>
    Math.abs(place - at) < 40 && place in piece && !'\r\n\t,;"'.includes(String.fromCharCode(piece[place]!));
  let [start, end] = [at, at];
  while (isInField(start - 1)) start--;
  while (isInField(end)) end++;
  const field = piece.subarray(start, end);
  if (isValid(field, UTF_8, true) && !/^[\0-\x7f]*$/.test(field.toString()) && !isValid(piece, UTF_8, false))
    return unreadable(
      `${file} is not UTF-8 throughout, though ${excerpt(field.toString())} is. Save it in one encoding, or set ${option('encoding')}.`,
    );
  const readings = [WESTERN, ...OTHER_CODE_PAGES]
    .filter((name) => isValid(field, name, true))
    .map((name) => `${excerpt(decodeLeniently(field, name))} in ${name}`);
  return unreadable(
    `${file} is not UTF-8, and its encoding cannot be told. One value reads ${readings.join(', ')}. Set ${option('encoding')}.`,
  );
}
