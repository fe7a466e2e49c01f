import { Injectable, Module } from '@nestjs/common';
import type { Workbench } from '#engine';

export const LAKE_FORMATS = ['iceberg', 'delta'] as const;
export type LakeFormat = (typeof LAKE_FORMATS)[number];

export interface StoredFile {
  readonly path: string;
  readonly size: number;
  /** Differs whenever the content does. Absent if the server does not tell. */
  readonly version: string | undefined;
}

export interface LakeTable {
  /** Reads one snapshot. */
  readonly query: string;
  readonly version: string;
}

/** Throws `invalid_request` for a URL whose scheme or form no store has. */
export function checkUrl(_url: string): void {}

@Injectable()
export class Storage {
  /** Call it once the start-up SQL has run. From then on, DuckDB has the stored credentials. */
  async start(): Promise<void> {}

  /** Ends all use of the engine. */
  async stop(): Promise<void> {}

  /** Tells `listener` when DuckDB's credentials have changed. */
  onCredentialsChange(_listener: () => void): void {}

  /** The object, the matches of a pattern, or all under a prefix, in order. It reads no data. */
  async list(_bench: Workbench, _url: string): Promise<StoredFile[]> {
    return [];
  }

  /** The table at a URL or a local path. Without a format it looks for either, and may find none. */
  async findLakeTable(_bench: Workbench, _uri: string, _format?: LakeFormat): Promise<LakeTable | undefined> {
    return undefined;
  }
}

export const STORAGE_ENTITIES: readonly Function[] = [];

@Module({ providers: [Storage], exports: [Storage] })
export class StorageModule {}
