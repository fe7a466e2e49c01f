import { readAt, withFile } from '../files/bytes.js';
import type { TextInput } from '../files/input.js';
import type { TextFile } from '../files/open-file.js';
import { excerpt, unreadable } from '../problems.js';

const END_BYTES = 4096;

export interface JsonFile {
  readonly input: TextInput;
  /** As DuckDB calls it. */
  readonly framing: 'array' | 'newline_delimited' | 'unstructured' | 'auto';
}

/** Nothing for an empty file. */
export async function openJson({ input, start, isWhole, format }: TextFile): Promise<JsonFile | undefined> {
  if (start === undefined) return { input, framing: format === 'ndjson' ? 'newline_delimited' : 'auto' };
  const text = start.trimStart();
  if (text === '' && isWhole) return undefined;
  const [line = ''] = /^.*/.exec(text)!;
  if (/^(\/[/*]|#|```)/.test(text))
    throw unreadable(
      `${input.name} begins with ${excerpt(line)}. JSON has no comments or code fences: remove it.`,
    );

  const hasLines = isJson(line) && /^\r?\n/.test(text.slice(line.length));
  const hasMore = text.slice(line.length).trim() !== '';
  if (hasLines && (hasMore || (format === 'ndjson' && line.startsWith('{'))))
    return { input, framing: 'newline_delimited' };
  if (!text.startsWith('['))
    return {
      input,
      framing: format === 'ndjson' && !isWhole && !hasMore ? 'newline_delimited' : 'unstructured',
    };
  await requireClosedList(input);
  return { input, framing: 'array' };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** DuckDB takes a list that breaks off after a comma for a whole one. */
async function requireClosedList({ name, localPath, compression }: TextInput): Promise<void> {
  if (localPath === undefined || compression !== 'uncompressed') return;
  const end = await withFile(localPath, async (file) =>
    readAt(file, Math.max((await file.stat()).size - END_BYTES, 0), END_BYTES),
  );
  if (/[,[]$/.test(end.toString().trimEnd()))
    throw unreadable(`${name} is cut short: its list is never closed.`);
}
