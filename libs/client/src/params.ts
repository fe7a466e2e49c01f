/** An array is a LIST, an object a STRUCT, a `Date` its ISO text, and bytes the text that casts to that BLOB. */
export type Param =
  | null
  | boolean
  | number
  | bigint
  | string
  | Date
  | Uint8Array
  | readonly Param[]
  | { readonly [key: string]: Param };

/** An array for `?` and `$1`, an object for `$name`. */
export type Params = readonly Param[] | { readonly [name: string]: Param };

/** `JSON.stringify` refuses a bigint, and silently turns NaN and `undefined` into null. */
export function paramsToJson(value: Param | undefined): string {
  if (value === undefined) throw new TypeError('A parameter is undefined. Use null for NULL.');
  if (typeof value === 'bigint') return value.toString();
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  if (value instanceof Date) return JSON.stringify(value.toISOString());
  if (value instanceof Uint8Array) {
    return JSON.stringify(Array.from(value, (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join(''));
  }
  if (Array.isArray(value)) return `[${Array.from(value, paramsToJson).join(',')}]`;
  const members = Object.entries(value).map(
    ([key, member]) => `${JSON.stringify(key)}:${paramsToJson(member)}`,
  );
  return `{${members.join(',')}}`;
}
