// Reads `json_filters`, which is not quite JSON, and trusts nothing about its shape.

/** Thrown for a part of a filter that we leave to the client, whether it is unknown, unsafe or malformed. */
export class Untranslatable extends Error {
  override readonly name: string = 'Untranslatable';
}

export function untranslatable(): never {
  throw new Untranslatable();
}

/** Undefined if `translate` throws `Untranslatable`. */
export function tryTranslate<T>(translate: () => T): T | undefined {
  try {
    return translate();
  } catch (error) {
    if (error instanceof Untranslatable) return undefined;
    throw error;
  }
}

/** The closing quote is optional so that an unclosed string is scanned once, not from each quote inside it. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\[^][^"\\]*)*"?|(-?(?:\d[\d.eE+-]*|Infinity)|NaN)/g;

/** Numbers come back as their text, since they may have 64 bits or be a bare NaN or Infinity. */
export function parseFilterJson(text: string): unknown {
  try {
    return JSON.parse(
      text.replace(STRING_OR_NUMBER, (token, number?: string) => (number ? `"${number}"` : token)),
    );
  } catch {
    return untranslatable();
  }
}

export function member(node: unknown, key: string): unknown {
  return typeof node === 'object' && node !== null ? (node as Record<string, unknown>)[key] : undefined;
}

export function asList(node: unknown): readonly unknown[] {
  return Array.isArray(node) ? node : untranslatable();
}

export function asText(node: unknown): string {
  return typeof node === 'string' && node.isWellFormed() ? node : untranslatable();
}

export function asBoolean(node: unknown): boolean {
  return typeof node === 'boolean' ? node : untranslatable();
}

/** An integer of up to 64 bits, or the two halves of one of 128. */
export function asInteger(node: unknown): bigint {
  if (typeof node !== 'object') return asInt64(node);
  return (asInt64(member(node, 'upper')) << 64n) + asInt64(member(node, 'lower'));
}

function asInt64(node: unknown): bigint {
  return /^-?\d{1,20}$/.test(asText(node)) ? BigInt(node as string) : untranslatable();
}

/** Bytes are written as text if they happen to be UTF-8. */
export function asBytes(node: unknown): Buffer {
  return typeof node === 'string'
    ? Buffer.from(asText(node))
    : Buffer.from(asText(member(node, 'base64')), 'base64');
}
