import { quoteString } from '#engine/columnar';
import { withoutQuery } from './formats.js';

/**
 * These keys are often zero-padded, as in `month=01`, and must not be text in January but numbers in October.
 */
const CALENDAR_KEY = /^(year|quarter|month|week|day|hour|minute|yyyy|yy|mm|dd|hh|hr|[ymdh])$/i;
const NO_VALUE = /^(null|__HIVE_DEFAULT_PARTITION__|)$/i;

/** The folders of a path that are named `key=value`. */
export function partitionFolders(path: string): string[] {
  return withoutQuery(path)
    .split(/[/\\]/)
    .slice(0, -1)
    .filter((folder) => /^[^=?\n]+=[^=?\n]*$/.test(folder));
}

/** The Hive partition columns, from folders named `key=value`. */
export class Partitions {
  private readonly valuesByKey: Map<string, Set<string>> = new Map();

  constructor(
    paths: readonly string[],
    private readonly isOn: boolean,
  ) {
    for (const folder of isOn ? new Set(paths.flatMap(partitionFolders)) : []) {
      const [key, value] = folder.split('=') as [string, string];
      const values = this.valuesByKey.get(key) ?? new Set();
      this.valuesByKey.set(key, NO_VALUE.test(value) ? values : values.add(value));
    }
  }

  keysOf(path: string): string[] {
    return this.isOn ? [...new Set(partitionFolders(path).map((folder) => folder.split('=')[0]!))] : [];
  }

  typeOf(key: string): string {
    const values = [...this.valuesByKey.get(key)!];
    const integer = CALENDAR_KEY.test(key) ? /^\d{1,18}$/ : /^(0|-?[1-9]\d{0,17})$/;
    if (values.length === 0) return CALENDAR_KEY.test(key) ? 'BIGINT' : 'VARCHAR';
    if (values.every((value) => integer.test(value))) return 'BIGINT';
    return values.every(isDate) ? 'DATE' : 'VARCHAR';
  }

  /** Parameters for DuckDB's readers, which can then skip the files that a filter rules out. */
  parameters(keys: readonly string[], typeOf: (key: string) => string): string {
    if (keys.length === 0) return 'hive_partitioning = false';
    const types = keys.map((key) => `${quoteString(key)}: ${quoteString(typeOf(key))}`);
    return `hive_partitioning = true, hive_types_autocast = false, hive_types = {${types.join(', ')}}`;
  }
}

function isDate(text: string): boolean {
  return /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}
