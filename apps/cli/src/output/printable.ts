const NAMED: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Control characters, and those that reverse the direction of text. */
const UNSAFE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** Keeps data from moving the cursor, or from giving the terminal commands. */
export function printable(text: string, lines: 'keep lines' | 'one line' = 'one line'): string {
  return text.replace(UNSAFE, (character) => {
    if (lines === 'keep lines' && (character === '\n' || character === '\t')) return character;
    return NAMED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}
