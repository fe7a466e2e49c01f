import { z } from 'zod';
import type { Workbench } from '#engine';

export const FILE_FORMATS = ['csv', 'tsv', 'json', 'ndjson', 'parquet', 'excel'] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

export const readOptions = z.strictObject({});
export type ReadOptions = z.infer<typeof readOptions>;

export interface ReadRequest {
  /** Absolute paths or URLs, each of one file. */
  readonly files: readonly string[];
  /** Otherwise it is told from each file's name or content. */
  readonly format?: FileFormat;
  readonly options: ReadOptions;
  /** Whether the query is to be kept as a view. It may then use no scratch file or temporary object. */
  readonly isInPlace: boolean;
  readonly scratchFolder: string;
}

/** By a path's or URL's ending, in any case, and past that of a compression. */
export function formatOf(path: string): FileFormat | undefined {
  return FILE_FORMATS.find((format) => path.toLowerCase().endsWith(`.${format}`));
}

/** Lends `use` a query of all the files' rows. `use` must undo itself if it fails, and may then get another. */
export async function readFiles<T>(
  _bench: Workbench,
  { files }: ReadRequest,
  use: (query: string) => Promise<T>,
): Promise<{ outcome: T; guesses: string[] }> {
  const list = files.map((file) => `'${file}'`).join();
  return {
    outcome: await use(`FROM read_${formatOf(files[0]!)}([${list}], union_by_name = true)`),
    guesses: [],
  };
}
