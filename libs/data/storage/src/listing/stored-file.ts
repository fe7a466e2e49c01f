/** A listing is held in memory, and compared with the last one. */
export const OBJECTS_MAX = 100_000;

export interface StoredFile {
  readonly path: string;
  /** It is 0 too if a web server does not tell. */
  readonly size: number;
  /** Differs whenever the content does. Absent if the server does not tell. */
  readonly version: string | undefined;
}

/** What a store says of a file. */
export interface Sighting {
  readonly path: string;
  readonly size: number;
  readonly modifiedMs?: number;
  readonly etag?: string;
}

export function toStoredFile({ path, size, modifiedMs, etag }: Sighting): StoredFile {
  return { path, size, version: etag ?? (modifiedMs === undefined ? undefined : `${modifiedMs}-${size}`) };
}
