import { readAt, withFile } from '../files/bytes.js';
import type { TextInput } from '../files/input.js';
import type { TextFile } from '../files/open-file.js';
import { excerpt, unreadable } from '../problems.js';

const END_BYTES = 4096;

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
export async function openJson({ input, start, isWhole, format }: TextFile): Promise<JsonFile | undefined> {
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

  const end = isWhole ? text.slice(-END_BYTES) : await endOf(input);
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

async function endOf({ localPath, compression }: TextInput): Promise<string | undefined> {
  if (localPath === undefined || compression !== 'uncompressed') return undefined;
  const end = await withFile(localPath, async (file) =>
    readAt(file, Math.max((await file.stat()).size - END_BYTES, 0), END_BYTES),
  );
  return end.toString();
}
