import { DomainError } from '#platform/common';

/** Callers that are no users. Their names are taken, so that the audit log leaves no doubt. */
export const BUILT_IN_NAMES = ['operator', 'static-token', 'anonymous'] as const;
export type BuiltInName = (typeof BUILT_IN_NAMES)[number];

/** Basic credentials end a name at a colon, and RESP at a space. */
const NAME = /^[\p{L}\p{N}][\p{L}\p{N}\p{M}._@+-]{0,127}$/u;
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/u;

/** Names differ neither by case nor by the way their letters are encoded. What is no name has a key that no user has. */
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
