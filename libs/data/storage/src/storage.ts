import { Injectable } from '@nestjs/common';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { findLakeTable } from './lakes/find-lake-table.js';
import { localTableFiles } from './lakes/table-files.js';
import { isIcebergMetadata } from './lakes/iceberg.js';
import { IcebergLocations } from './lakes/iceberg-locations.js';
import type { LakeFormat, LakeTable } from './lakes/lake-table.js';
import { explainFailure, isAccessDenied } from './listing/failures.js';
import { RemoteFiles } from './listing/remote-files.js';
import { TimestampBarrier } from './listing/timestamp-barrier.js';
import { type StoredFile, toStoredFile } from './listing/stored-file.js';
import { checkUrl, extensionOf, isUrl, storeOf } from './urls.js';
import type { UrlAccess } from './secrets/url-access.js';
import { SecretReconciler } from './secrets/secret-reconciler.js';
import { BackgroundConnections } from './background-connections.js';

/** Covers all pages of one listing. */
const LISTING_TIMEOUT_MS = 300_000;

/** Lists remote files, finds Iceberg and Delta tables, and gives DuckDB the credentials to read them. */
@Injectable()
export class Storage {
  private readonly timestampBarrier: TimestampBarrier = new TimestampBarrier();
  private readonly locations: IcebergLocations = new IcebergLocations();

  constructor(
    private readonly secrets: SecretReconciler,
    private readonly connections: BackgroundConnections,
  ) {}

  /**
   * Installs the stored credentials in DuckDB. Call it after the start-up SQL, unless that SQL needs them.
   */
  start(): Promise<void> {
    return this.secrets.start();
  }

  /** Ends all use of the engine. */
  async stop(): Promise<void> {
    await Promise.all([this.secrets.stop(), this.connections.stop()]);
  }

  /** Calls `listener` whenever DuckDB's credentials have changed. */
  onCredentialsChange(listener: () => void): void {
    this.secrets.onChange(listener);
  }

  /** Makes sure that DuckDB has the extension and the credential for a URL, without contacting the store. */
  async open(connection: SystemConnection, url: string): Promise<void> {
    checkUrl(url);
    await connection.needExtension(extensionOf(storeOf(url)));
    await this.secrets.prepare(connection, url);
  }

  /** Lists the object at `url`, the matches of a pattern, or everything under a prefix, sorted by path. */
  async list({ signal }: SystemConnection, url: string): Promise<StoredFile[]> {
    const found = await this.withRemoteFiles(signal, url, (files) => files.at(url));
    await this.timestampBarrier.wait(url, found, signal);
    return found.map(toStoredFile);
  }

  /** The table at a URL or a local path. Without a `format`, it tries both and may return undefined. */
  async findLakeTable(
    connection: SystemConnection,
    uri: string,
    format?: LakeFormat,
  ): Promise<LakeTable | undefined> {
    if (!isUrl(uri)) return findLakeTable(connection, localTableFiles, this.locations, uri, format);
    const isMetadata = isIcebergMetadata(uri);
    if (storeOf(uri) === 'http' && !isMetadata) {
      if (format === undefined) return undefined;
      throw new DomainError(
        'invalid_request',
        "A web server has no listing, so a table's folder cannot be read from it. For Iceberg, give the URL of a metadata.json.",
      );
    }
    return this.withRemoteFiles(connection.signal, uri, async (files) => {
      try {
        return await findLakeTable(files.connection, files, this.locations, uri, format);
      } catch (error) {
        // A credential may allow reading an object but not listing.
        if (format === undefined && !isMetadata && isAccessDenied(error) && (await files.find(uri)))
          return undefined;
        throw error;
      }
    });
  }

  private async withRemoteFiles<T>(
    signal: AbortSignal,
    url: string,
    work: (files: RemoteFiles) => Promise<T>,
  ): Promise<T> {
    checkUrl(url);
    let access: UrlAccess | undefined;
    try {
      return await this.connections.run(LISTING_TIMEOUT_MS, signal, async (connection) => {
        await connection.needExtension(extensionOf(storeOf(url)));
        access = await this.secrets.prepare(connection, url);
        try {
          return await work(new RemoteFiles(connection, access));
        } catch (error) {
          if (!isAccessDenied(error) || !(await access.renew())) throw error;
          return work(new RemoteFiles(connection, access));
        }
      });
    } catch (error) {
      signal.throwIfAborted();
      throw explainFailure(error, url, access?.describe());
    }
  }
}
