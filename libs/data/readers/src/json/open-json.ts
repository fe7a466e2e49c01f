import type { TextInput } from '../files/input.js';
import { endOf, type TextFile } from '../files/open-file.js';
import { excerpt, unreadable } from '../problems.js';

export interface JsonFile {
  readonly input: TextInput;
  /** As DuckDB calls it: one list, values one after another, or whichever it finds. */
  readonly framing: 'array' | 'unstructured' | 'auto';
  /** Whether each value is a line, so that several threads can read it. */
  readonly isInLines: boolean;
  /** Whether it may be one object around the records. */
  readonly mayWrap: boolean;
}

/** Nothing for an empty file. */
export async function openJson(file: TextFile): Promise<JsonFile | undefined> {
  const { input, start, isWhole, format } = file;
  const mayWrap = format === 'json';
  if (start === undefined)
    return { input, framing: mayWrap ? 'auto' : 'unstructured', isInLines: !mayWrap, mayWrap };
  const text = start.trimStart();
  if (text === '' && isWhole) return undefined;
  const [line = ''] = /^[^\r\n]*/.exec(text)!;
  if (/^(\/[/*]|#|```)/.test(text))
    throw unreadable(
      `${input.name} begins with ${excerpt(line)}. JSON has no comments or code fences: remove it.`,
    );

  const end = await endOf(file);
  const hasLines = /^\r?\n\s*\S/.test(text.slice(line.length)) && isJson(line);
  // DuckDB may put a last line that has no line end before the others.
  if (hasLines || !text.startsWith('['))
    return {
      input,
      framing: 'unstructured',
      isInLines: hasLines && (end?.endsWith('\n') ?? true),
      mayWrap: mayWrap && !hasLines,
    };
  // DuckDB takes a list that breaks off after a comma for a whole one.
  const ending = end?.trimEnd() ?? '';
  if (/[,[]$/.test(ending)) throw unreadable(`${input.name} is cut short: its list is never closed.`);
  if (/,\s*\]$/.test(ending))
    throw unreadable(`${input.name} has a comma after its last record, which JSON forbids.`);
  return { input, framing: 'array', isInLines: false, mayWrap: false };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
