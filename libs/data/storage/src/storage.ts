import { Injectable } from '@nestjs/common';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { findLakeTable } from './lakes/find-lake-table.js';
import { localFolders } from './lakes/folders.js';
import { isIcebergMetadata } from './lakes/iceberg.js';
import { IcebergLocations } from './lakes/iceberg-locations.js';
import type { LakeFormat, LakeTable } from './lakes/lake-table.js';
import { explainFailure, isRefusal } from './listing/failures.js';
import { RemoteFiles } from './listing/remote-files.js';
import { Settling } from './listing/settling.js';
import { type StoredFile, toStoredFile } from './listing/stored-file.js';
import { checkUrl, extensionOf, isUrl, storeOf } from './places.js';
import type { Access } from './secrets/access.js';
import { SecretKeeper } from './secrets/secret-keeper.js';
import { BackgroundConnections } from './background-connections.js';

/** For all the pages of one listing. */
const LOOK_WAIT_MS = 300_000;

/** Finds out what is in remote places and lake tables, and makes DuckDB able to read it. */
@Injectable()
export class Storage {
  private readonly settling: Settling = new Settling();
  private readonly locations: IcebergLocations = new IcebergLocations();

  constructor(
    private readonly secrets: SecretKeeper,
    private readonly benches: BackgroundConnections,
  ) {}

  /** Call it once the start-up SQL has run, unless that needs them. From then on, DuckDB has the stored credentials. */
  start(): Promise<void> {
    return this.secrets.start();
  }

  /** Ends all use of the engine. */
  async stop(): Promise<void> {
    await Promise.all([this.secrets.stop(), this.benches.stop()]);
  }

  /** Tells `listener` when DuckDB's credentials have changed. */
  onCredentialsChange(listener: () => void): void {
    this.secrets.onChange(listener);
  }

  /** Sees to it that DuckDB has the extension and the credential for all under a URL. It asks the store nothing. */
  async open(bench: SystemConnection, url: string): Promise<void> {
    checkUrl(url);
    await bench.needExtension(extensionOf(storeOf(url)));
    await this.secrets.prepare(bench, url);
  }

  /** The object, the matches of a pattern, or all under a prefix, in order. It reads no data. */
  async list({ signal }: SystemConnection, url: string): Promise<StoredFile[]> {
    const found = await this.look(signal, url, (files) => files.at(url));
    await this.settling.wait(url, found, signal);
    return found.map(toStoredFile);
  }

  /** The table at a URL or a local path. Without a format it looks for either, and may find none. */
  async findLakeTable(
    bench: SystemConnection,
    uri: string,
    format?: LakeFormat,
  ): Promise<LakeTable | undefined> {
    if (!isUrl(uri)) return findLakeTable(bench, localFolders, this.locations, uri, format);
    const isMetadata = isIcebergMetadata(uri);
    if (storeOf(uri) === 'http' && !isMetadata) {
      if (format === undefined) return undefined;
      throw new DomainError(
        'invalid_request',
        "A web server has no listing, so a table's folder cannot be read from it. For Iceberg, give the URL of a metadata.json.",
      );
    }
    return this.look(bench.signal, uri, async (files) => {
      try {
        return await findLakeTable(files.bench, files, this.locations, uri, format);
      } catch (error) {
        // One may be allowed to read an object, and not to list.
        if (format === undefined && !isMetadata && isRefusal(error) && (await files.find(uri)))
          return undefined;
        throw error;
      }
    });
  }

  private async look<T>(
    signal: AbortSignal,
    url: string,
    work: (files: RemoteFiles) => Promise<T>,
  ): Promise<T> {
    checkUrl(url);
    let access: Access | undefined;
    try {
      return await this.benches.run(LOOK_WAIT_MS, signal, async (bench) => {
        await bench.needExtension(extensionOf(storeOf(url)));
        access = await this.secrets.prepare(bench, url);
        try {
          return await work(new RemoteFiles(bench, access));
        } catch (error) {
          if (!isRefusal(error) || !(await access.renew())) throw error;
          return work(new RemoteFiles(bench, access));
        }
      });
    } catch (error) {
      signal.throwIfAborted();
      throw explainFailure(error, url, access?.describe());
    }
  }
}
