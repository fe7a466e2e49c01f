import { LRUCache } from 'lru-cache';
import { type Column, dataViewOf } from '../column.js';
import { type CellWriter, PackedText, type TextBuffer } from './text-buffer.js';

const BACKSLASH = 0x5c;
const CACHED_KEY_BYTES_MAX = 2 ** 16;

/** By byte value, 1 if a JSON string must escape it. DuckDB guarantees valid UTF-8, so only ASCII bytes qualify. */
const NEEDS_ESCAPE = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(code < 0x20 || code === 0x22 || code === BACKSLASH),
);

/**
 * Tests four bytes at once for control characters, quotes and backslashes. The subtraction sets a byte's top bit only
 * if that byte, or a lower one, is below the value subtracted.
 */
function needsEscaping(utf8: Uint8Array, view: DataView): boolean {
  const wordsEnd = utf8.length & ~3;
  for (let at = 0; at < wordsEnd; at += 4) {
    const word = view.getInt32(at, true);
    const smaller =
      (word - 0x2020_2020) | ((word ^ 0x2222_2222) - 0x0101_0101) | ((word ^ 0x5c5c_5c5c) - 0x0101_0101);
    if ((smaller & ~word & 0x8080_8080) !== 0) return true;
  }
  for (let at = wordsEnd; at < utf8.length; at++) if (NEEDS_ESCAPE[utf8[at]!] === 1) return true;
  return false;
}

const newKeyCache = (): LRUCache<string, PackedText> =>
  new LRUCache({ maxSize: CACHED_KEY_BYTES_MAX, sizeCalculation: ({ length }) => length });

const escaped = (text: string): string => JSON.stringify(text).slice(1, -1);

/**
 * How quotes and backslashes are written: as in plain JSON, or escaped again for JSON that is embedded in a JSON
 * string.
 */
export class JsonEscaping {
  static readonly PLAIN: JsonEscaping = new JsonEscaping((json) => json);
  static readonly IN_STRING: JsonEscaping = new JsonEscaping(escaped);

  readonly quote: PackedText;
  private readonly escapes: readonly PackedText[];
  private readonly firstKeys: LRUCache<string, PackedText> = newKeyCache();
  private readonly laterKeys: LRUCache<string, PackedText> = newKeyCache();

  private constructor(readonly escape: (json: string) => string) {
    this.quote = this.pack('"');
    this.escapes = Array.from({ length: BACKSLASH + 1 }, (_, code) =>
      this.pack(escaped(String.fromCharCode(code))),
    );
  }

  pack(json: string): PackedText {
    return new PackedText(this.escape(json));
  }

  /** An object's key and colon, after a comma unless it is the first. */
  memberKey(name: string, isFirst: boolean): PackedText {
    const cache = isFirst ? this.firstKeys : this.laterKeys;
    let key = cache.get(name);
    if (!key) cache.set(name, (key = this.pack(`${isFirst ? '' : ','}${JSON.stringify(name)}:`)));
    return key;
  }

  /** Most columns hold nothing to escape, which one pass over all their bytes shows. */
  stringWriter(column: Column): CellWriter {
    const [data, offsets] = [column.data!, column.offsets!];
    const view = dataViewOf(data);
    if (needsEscaping(data, view))
      return (out, row) => this.writeString(out, data, offsets[row]!, offsets[row + 1]!);
    const { quote } = this;
    return (out, row) => {
      out.packed(quote);
      out.utf8(data, view, offsets[row]!, offsets[row + 1]!);
      out.packed(quote);
    };
  }

  writeString(out: TextBuffer, utf8: Uint8Array, start: number, end: number): void {
    out.packed(this.quote);
    this.writeEscaped(out, utf8, start, end);
    out.packed(this.quote);
  }

  /** For bytes that are plain JSON already. */
  writeJson(out: TextBuffer, json: Uint8Array): void {
    if (this === JsonEscaping.PLAIN) out.bytes(json);
    else JsonEscaping.PLAIN.writeEscaped(out, json, 0, json.length);
  }

  private writeEscaped(out: TextBuffer, utf8: Uint8Array, start: number, end: number): void {
    for (let at = start; (at = out.bytesUntil(NEEDS_ESCAPE, utf8, at, end)) < end; at++)
      out.packed(this.escapes[utf8[at]!]!);
  }
}
