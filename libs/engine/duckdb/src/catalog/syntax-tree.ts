import { quoteString } from '#engine/columnar';
import type { NativeConnection } from '../native-connection.js';
import { readStrings } from '../read-strings.js';

/** Parses and binds nothing more, so it opens no file. Members that are null or empty are left out. */
export async function serialize(native: NativeConnection, sql: string): Promise<unknown> {
  const options = 'skip_null := true, skip_empty := true, skip_default := true';
  const [json] = readStrings(
    await native.query(`SELECT system.main.json_serialize_sql(${quoteString(sql)}, ${options})`),
  );
  // A number such as 1e400 comes out as a word that JSON does not have. Inside a string, the quotes are escaped.
  return JSON.parse(json!.replace(/(?<=[{,]"value":)(?:-?Infinity|NaN)/g, 'null'));
}
