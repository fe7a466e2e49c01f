/** Bounded because a listing is held in memory, to be compared with the previous one. */
export const OBJECTS_MAX = 100_000;

export interface StoredFile {
  readonly path: string;
  /** Also 0 if a web server does not report it. */
  readonly size: number;
  /** Changes whenever the content does. Undefined if the server reports neither an ETag nor a time. */
  readonly version: string | undefined;
}

/** A file's metadata, as its store reports it. */
export interface ObjectStat {
  readonly path: string;
  readonly size: number;
  readonly modifiedMs?: number;
  readonly etag?: string;
}

export function toStoredFile({ path, size, modifiedMs, etag }: ObjectStat): StoredFile {
  return { path, size, version: etag ?? (modifiedMs === undefined ? undefined : `${modifiedMs}-${size}`) };
}
