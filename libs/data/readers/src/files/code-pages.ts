import type { DomainError } from '#platform/common';
import { excerpt, option, unreadable } from '../problems.js';

export const WESTERN = 'windows-1252';

const OTHER_CODE_PAGES = [
  'windows-1250',
  'windows-1251',
  'windows-1254',
  'macintosh',
  'shift_jis',
  'gbk',
  'big5',
  'euc-kr',
];

const ACCENTED = 'À-ÖØ-öø-ÿŠšŽžŒœŸ';

/** What other code pages, and UTF-8, turn into when they are read as Windows-1252. */
export const NOT_WESTERN = new RegExp(
  [
    '[\\x80-\\x9fƒˆ˜¤¦¨¬¯¸ÐÝÞðýþ]',
    '[^\\0-\\x7f\\xa0]{4}',
    `(?<![A-Za-z${ACCENTED}])[${ACCENTED}]{2,}(?![A-Za-z${ACCENTED}])`,
    `[A-Za-z${ACCENTED}][¡-©«-³µ¶¹-¿‚„†‡‰‹›][a-zß-ÿ]`,
    '[ÂÃ][\\xa0-¿€‚„…†‡‰‹‘’“”•–—™›šžœŠŽŒŸ]',
    '[a-z][À-ÖØ-ÞŠŽŒŸ]|Ÿ[a-z]',
    '[A-Za-z]{3}[¹³]|[¹³][a-z]|£(ó|[a-z]{4})',
    // Central Europe's letters become Western ones, but of different languages in one word,
    '[øØ][a-z]*[áíéìèù]|[áíéìèù][a-z]*ø|[ìèùò][a-z]*[áí]|[a-z][ìù][a-z]|[ñœêi]æ',
    // or in places where those never stand: ő as õ, č as è, ę as ê, ń as ñ and ś as œ.
    '[a-z]õ[^e]|è[aiou]|È[aeiou]|zêst|ê[dgkz]|[a-z]ñ[b-df-hj-np-tv-z]|[œŒ][cmprw]',
  ].join('|'),
);

/** Control characters, which is what a decoder makes of bytes that it has no letter for. */
export const UNASSIGNED = /[\x80-\x9f]/;

/** Nothing if the bytes are not of that encoding. Only as a stream does Node tell Windows-1252 from Latin-1. */
export function tryDecode(bytes: Buffer, encoding: string, isWhole: boolean): string | undefined {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + (isWhole ? decoder.decode() : '');
  } catch {
    return undefined;
  }
}

/** Shows the value around the byte `at` in the usual code pages, so that the user can pick one. */
export function unknownCodePage(file: string, piece: Buffer, at: number): DomainError {
  const isInField = (place: number): boolean =>
    Math.abs(place - at) < 40 && place in piece && !'\r\n\t,;"'.includes(String.fromCharCode(piece[place]!));
  let [start, end] = [at, at];
  while (isInField(start - 1)) start--;
  while (isInField(end)) end++;
  const field = piece.subarray(start, end);
  const unicode = tryDecode(field, 'utf-8', true) ?? '';
  if (/[^\0-\x7f]/.test(unicode) && tryDecode(piece, 'utf-8', false) === undefined)
    return unreadable(
      `${file} is not UTF-8 throughout, though ${excerpt(unicode)} is. Save it in one encoding, or set ${option('encoding')}.`,
    );
  const readings = [WESTERN, ...OTHER_CODE_PAGES].flatMap((name) => {
    const text = tryDecode(field, name, true);
    return text === undefined || /[\x80-\x9f\p{Co}]/u.test(text) ? [] : `${excerpt(text)} in ${name}`;
  });
  return unreadable(
    `${file} is not UTF-8, and its encoding cannot be told. One value reads ${readings.join(', ')}. Set ${option('encoding')}.`,
  );
}
