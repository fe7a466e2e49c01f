import type { TextInput } from '../files/input.js';
import { endOf, type TextFile } from '../files/open-file.js';
import { excerpt, unreadable } from '../messages.js';

export interface JsonFile {
  readonly input: TextInput;
  /** DuckDB's `format` parameter: one array, a sequence of values, or auto-detected. */
  readonly framing: 'array' | 'unstructured' | 'auto';
  /** Whether each value is on its own line, so that several threads can read the file. */
  readonly isInLines: boolean;
  /** Whether the file may be a single object that wraps the records. */
  readonly mayWrap: boolean;
}

/** Undefined for an empty file. */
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
  // In parallel mode, DuckDB may reorder a last line that has no line end.
  if (hasLines || !text.startsWith('['))
    return {
      input,
      framing: 'unstructured',
      isInLines: hasLines && (end?.endsWith('\n') ?? true),
      mayWrap: mayWrap && !hasLines,
    };
  // DuckDB accepts an array that is truncated after a comma.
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
