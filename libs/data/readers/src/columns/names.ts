import { quoteIdentifier } from '#engine/columnar';
import type { Partitions } from '../files/partitions.js';
import { unreadable } from '../messages.js';
import type { Column, ScanColumn } from './column.js';

const COLUMNS_MAX = 10_000;

function normaliseName(name: string): string {
  return name
    .replace(/[\0\u200b\u200e\u200f\ufeff]/g, '')
    .replace(/\s+/g, ' ')
    .trim()
    .normalize('NFC');
}

/** Names with the same key are one column. */
export function keyOf(name: string): string {
  return normaliseName(name).toLowerCase();
}

/** The columns of all files. Each takes its spelling from the first file that has it. */
export class ColumnNames {
  private readonly byKey: Map<string, Column> = new Map();
  private readonly ofPartitions: Set<Column> = new Set();
  private readonly givenTypes: ReadonlyMap<string, string>;

  constructor(
    readonly partitions: Partitions,
    private readonly types: Readonly<Record<string, string>> = {},
  ) {
    this.givenTypes = new Map(
      Object.entries(types).map(([name, type]) => [keyOf(name), type.trim().toUpperCase()]),
    );
  }

  /** Partition columns come last. */
  get all(): Column[] {
    return [
      ...[...this.byKey.values()].filter((column) => !this.ofPartitions.has(column)),
      ...this.ofPartitions,
    ];
  }

  /** The names in the option `types` that no file has. */
  get unknownNames(): string[] {
    return Object.keys(this.types).filter((name) => !this.byKey.has(keyOf(name)));
  }

  givenTypeOf(name: string): string | undefined {
    return this.givenTypes.get(keyOf(name));
  }

  /** Returns a distinct column for each name in one file's header. A repeated name gets a numeric suffix. */
  ofHeader(names: readonly string[]): Column[] {
    const written = new Set(names.map(keyOf));
    const hasNames = names.some((name) => normaliseName(name) !== '');
    const taken = new Set<string>();
    const lastNumbers = new Map<string, number>();
    return names.map((given, at) => {
      const stem = normaliseName(given) || `column${at}`;
      const isTaken = (name: string): boolean =>
        taken.has(keyOf(name)) || (name !== normaliseName(given) && written.has(keyOf(name)));
      let name = stem;
      let number = lastNumbers.get(keyOf(stem)) ?? 0;
      while (isTaken(name)) name = `${stem}_${++number}`;
      lastNumbers.set(keyOf(stem), number);
      taken.add(keyOf(name));
      return this.named(name, hasNames && normaliseName(given) === '');
    });
  }

  /** A file's partition columns, except those that it already has among its `own` columns. */
  partitionsOf(file: string, own: readonly Column[]): { columns: ScanColumn[]; parameters: string } {
    const ownKeys = new Set(own.map(({ name }) => keyOf(name)));
    const keys = this.partitions.keysOf(file);
    const columns = keys
      .filter((key) => !ownKeys.has(keyOf(key)))
      .map((key): ScanColumn => {
        const column = this.named(key, false);
        this.ofPartitions.add(column);
        return { column, sql: quoteIdentifier(key), valueKind: column.givenType ? 'text' : 'typed' };
      });
    const typeOf = (key: string): string =>
      this.givenTypes.has(keyOf(key)) ? 'VARCHAR' : this.partitions.typeOf(key);
    return { columns, parameters: this.partitions.parameters(columns.length > 0 ? keys : [], typeOf) };
  }

  private named(name: string, isUnnamed: boolean): Column {
    const key = keyOf(name);
    const column = this.byKey.get(key) ?? {
      name,
      id: `"#${this.byKey.size}"`,
      givenType: this.givenTypes.get(key),
      isUnnamed,
    };
    if (this.byKey.set(key, column).size > COLUMNS_MAX)
      throw unreadable(
        `The files have more than ${COLUMNS_MAX.toLocaleString('en')} columns, which is the limit.`,
      );
    return column;
  }
}
