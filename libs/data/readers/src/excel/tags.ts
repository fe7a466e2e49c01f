/** The look-ahead prevents quadratic backtracking on a name that never ends. */
const TAG = /<(\/?)(?:[\w.-]+:)?([\w.-]+)(?![\w.-])([^<>"']*(?:(?:"[^<"]*"|'[^<']*')[^<>"']*)*)>([^<]*)/g;
const CDATA_START = '<![CDATA[';

/** Includes the text that follows the tag. Excel allows 32,767 characters in a cell. */
const TAG_LENGTH_MAX = 2 ** 20;

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export interface Tag {
  /** Without its namespace prefix. A closing tag's name begins with a slash. */
  readonly name: string;
  readonly attributes: string;
  /** The raw text up to the next tag. */
  readonly text: string;
}

/** Yields the tags of an XML stream in batches. A workbook needs no fuller parser than this. */
export async function* tagsOf(pieces: AsyncIterable<string>): AsyncGenerator<Tag[]> {
  let rest = '';
  for await (const piece of pieces) {
    const text = withoutCdata(rest + piece);
    // Hold back the last tag, since its text or an open CDATA section may continue in the next piece.
    const open = text.indexOf(CDATA_START);
    const end = Math.max(text.lastIndexOf('<', (open < 0 ? text.length - CDATA_START.length : open) - 1), 0);
    yield readTags(text.slice(0, end));
    rest = text.slice(end);
    if (rest.length > TAG_LENGTH_MAX) throw new Error('a cell or a tag is too long');
  }
  yield readTags(rest);
}

function readTags(xml: string): Tag[] {
  const tags: Tag[] = [];
  for (let match = TAG.exec(xml); match; match = TAG.exec(xml)) {
    const attributes = match[3]!;
    tags.push({ name: match[1]! + match[2]!, attributes, text: attributes.endsWith('/') ? '' : match[4]! });
  }
  return tags;
}

function withoutCdata(xml: string): string {
  return xml.replace(/<!\[CDATA\[(.*?)(\]\]>|$)/gs, (whole, text: string, end: string) =>
    end ? text.replaceAll('&', '&amp;').replaceAll('<', '&lt;') : whole,
  );
}

/** Returns a function that reads the attribute `name`, with any namespace prefix. */
export function attribute(name: string): (tag: Tag) => string | undefined {
  const pattern = new RegExp(String.raw`[\s:]${name}\s*=\s*(?:"([^"]*)"|'([^']*)')`);
  return ({ attributes }) => {
    const match = pattern.exec(attributes);
    const value = match?.[1] ?? match?.[2];
    return value && unescaped(value);
  };
}

/** Undoes XML's escapes, and Excel's own, such as `_x000D_`. */
export function unescaped(text: string): string {
  if (!/[&_\r]/.test(text)) return text;
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/&(#x?)?(\w+);/g, (entity, radix: string | undefined, name: string) =>
      radix ? String.fromCodePoint(parseInt(name, radix === '#x' ? 16 : 10)) : (ENTITIES[name] ?? entity),
    )
    .replace(/_x([\da-fA-F]{4})_/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** Collects the text of a cell or a shared string, which may come in several runs. */
export class TextRuns {
  private text: string = '';
  /** Japanese text comes with phonetic runs, which are not part of the value. */
  private isInPronunciation: boolean = false;

  add({ name, text }: Tag): void {
    if (name === 'rPh' || name === '/rPh') this.isInPronunciation = name === 'rPh';
    else if ((name === 't' || name === 'v') && !this.isInPronunciation) this.text += unescaped(text);
    if (this.text.length > TAG_LENGTH_MAX) throw new Error('a cell is too long');
  }

  take(): string {
    const { text } = this;
    this.text = '';
    this.isInPronunciation = false;
    return text;
  }
}
