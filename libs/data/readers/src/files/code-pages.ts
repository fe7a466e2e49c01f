import type { DomainError } from '#platform/common';
import { excerpt, option, unreadable } from '../messages.js';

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

/** Matches the mojibake that results when UTF-8 or another code page is read as Windows-1252. */
export const NOT_WESTERN = new RegExp(
  [
    '[\\x80-\\x9fƒˆ˜¤¦¨¬¯¸ÐÝÞðýþ]',
    '[^\\0-\\x7f\\xa0]{4}',
    `(?<![A-Za-z${ACCENTED}])[${ACCENTED}]{2,}(?![A-Za-z${ACCENTED}])`,
    `[A-Za-z${ACCENTED}][¡-©«-³µ¶¹-¿‚„†‡‰‹›][a-zß-ÿ]`,
    '[ÂÃ][\\xa0-¿€‚„…†‡‰‹‘’“”•–—™›šžœŠŽŒŸ]',
    '[a-z][À-ÖØ-ÞŠŽŒŸ]|Ÿ[a-z]',
    '[A-Za-z]{3}[¹³]|[¹³][a-z]|£(ó|[a-z]{4})',
    // Central European letters turn into Western ones, which then mix several languages in one word,
    '[øØ][a-z]*[áíéìèù]|[áíéìèù][a-z]*ø|[ìèùò][a-z]*[áí]|[a-z][ìù][a-z]|[ñœêi]æ',
    // or appear where they never would: ő as õ, č as è, ę as ê, ń as ñ and ś as œ.
    '[a-z]õ[^e]|è[aiou]|È[aeiou]|zêst|ê[dgkz]|[a-z]ñ[b-df-hj-np-tv-z]|[œŒ][cmprw]',
  ].join('|'),
);

/** Control characters, which a decoder produces for bytes that its code page does not assign. */
export const UNASSIGNED = /[\x80-\x9f]/;

/**
 * Undefined if the bytes are invalid in that encoding. It streams for the same reason as `decodeLeniently`.
 */
export function tryDecode(bytes: Buffer, encoding: string, isWhole: boolean): string | undefined {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + (isWhole ? decoder.decode() : '');
  } catch {
    return undefined;
  }
}

/** An error that shows the value around byte `at` in the common code pages, so that the user can pick one. */
export function unknownCodePage(file: string, piece: Buffer, at: number): DomainError {
  const isInField = (offset: number): boolean =>
    Math.abs(offset - at) < 40 &&
    offset in piece &&
    !'\r\n\t,;"'.includes(String.fromCharCode(piece[offset]!));
  let [start, end] = [at, at];
  while (isInField(start - 1)) start--;
  while (isInField(end)) end++;
  const field = piece.subarray(start, end);
  const unicode = tryDecode(field, 'utf-8', true) ?? '';
  if (/[^\0-\x7f]/.test(unicode) && tryDecode(piece, 'utf-8', false) === undefined)
    return unreadable(
      `${file} is not UTF-8 throughout, though ${excerpt(unicode)} is. Save it in one encoding, or set ${option('encoding')}.`,
    );
  const decodings = [WESTERN, ...OTHER_CODE_PAGES].flatMap((name) => {
    const text = tryDecode(field, name, true);
    return text === undefined || /[\x80-\x9f\p{Co}]/u.test(text) ? [] : `${excerpt(text)} in ${name}`;
  });
  return unreadable(
    `${file} is not UTF-8, and its encoding cannot be told. One value reads ${decodings.join(', ')}. Set ${option('encoding')}.`,
  );
}
