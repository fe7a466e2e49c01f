import { DomainError } from '#platform/common';

/** The callers that are not users. Their names are reserved, so that the audit log is unambiguous. */
export const BUILT_IN_NAMES = ['operator', 'static-token', 'anonymous'] as const;
export type BuiltInName = (typeof BUILT_IN_NAMES)[number];

/** No colon or space: those end the user name in HTTP Basic credentials and in RESP. */
const NAME = /^[\p{L}\p{N}][\p{L}\p{N}\p{M}._@+-]{0,127}$/u;
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/u;

/**
 * The form in which names are compared, ignoring case and Unicode encoding. An invalid name gives '', which matches
 * no user.
 */
export function nameKeyOf(name: string): string {
  const key = name.normalize('NFKC').toLowerCase();
  return [name.normalize('NFC'), key].every((form) => NAME.test(form) && !INVISIBLE.test(form)) ? key : '';
}

export function checkNewName(name: string): void {
  if (nameKeyOf(name) === '') {
    throw new DomainError(
      'invalid_request',
      'A user name has 1 to 128 letters, digits and . _ @ + -, and opens with a letter or digit.',
    );
  }
  if (BUILT_IN_NAMES.some((taken) => taken === nameKeyOf(name)))
    throw new DomainError('already_exists', `The name ${name} is reserved.`);
}
