const TAG = /<(\/?)(?:[\w.-]+:)?([\w.-]+)((?:[^<>"']|"[^<"]*"|'[^<']*')*)>/g;
const TAG_LENGTH_MAX = 2 ** 20;

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export interface Tag {
  /** Without its prefix. A closing tag's begins with a slash. */
  readonly name: string;
  readonly attributes: string;
  /** Whether text follows it. */
  readonly hasText: boolean;
}

/** The tags of XML, some at a time. A workbook's outline needs no more of a parser than this. */
export async function* tagsOf(pieces: AsyncIterable<string>): AsyncGenerator<Tag[]> {
  const read = (text: string): Tag[] =>
    Array.from(text.matchAll(TAG), (match) => ({
      name: match[1]! + match[2]!,
      attributes: match[3]!,
      hasText: (text[match.index + match[0].length] ?? '<') !== '<' && !match[3]!.endsWith('/'),
    }));
  let rest = '';
  for await (const piece of pieces) {
    const text = rest + piece;
    const end = Math.max(text.lastIndexOf('<'), 0);
    yield read(text.slice(0, end));
    rest = text.slice(end, end + TAG_LENGTH_MAX);
  }
  yield read(rest);
}

/** Makes a reader of the attribute `name`, whatever its prefix. */
export function attribute(name: string): (tag: Tag) => string | undefined {
  const pattern = new RegExp(String.raw`[\s:]${name}\s*=\s*(?:"([^"]*)"|'([^']*)')`);
  return ({ attributes }) => {
    const match = pattern.exec(attributes);
    const value = match?.[1] ?? match?.[2];
    return value?.includes('&') ? value.replace(/&(#x?)?(\w+);/g, unescaped) : value;
  };
}

function unescaped(entity: string, radix: string | undefined, name: string): string {
  return radix ? String.fromCodePoint(parseInt(name, radix === '#x' ? 16 : 10)) : (ENTITIES[name] ?? entity);
}
