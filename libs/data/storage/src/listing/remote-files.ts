import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { TableFiles } from '../lakes/table-files.js';
import { asFolder, isFolder, isPattern, storeOf } from '../urls.js';
import type { UrlAccess } from '../secrets/url-access.js';
import { canRequestDirectly } from './http-request.js';
import { accountOf, type AzureAccount } from './azure-account.js';
import { isBlobUrl, listBlobs } from './azure-blobs.js';
import { isAccessDenied } from './failures.js';
import { checkNames, findObject, objectPaths, requireStore, listObjects } from './objects.js';
import { OBJECTS_MAX, type ObjectStat } from './stored-file.js';
import { findWebFile } from './web.js';

/** Lists and stats the files at a URL by the cheapest available method. An instance serves one listing. */
export class RemoteFiles implements TableFiles {
  /** Files seen in a listing, which `find` need not request again. */
  private readonly listed: Map<string, ObjectStat> = new Map();

  constructor(
    readonly connection: SystemConnection,
    private readonly access: UrlAccess,
  ) {}

  /** The object at `url`, the matches of a pattern, or everything under a prefix. */
  async at(url: string): Promise<ObjectStat[]> {
    const store = storeOf(url);
    const isWeb = store === 'http';
    const pattern = isPattern(url) ? url : `${asFolder(url)}**`;
    if (isWeb || pattern !== url) {
      try {
        const file = await this.find(url);
        if (file || isWeb) return file ? [file] : [];
      } catch (error) {
        // A policy for `folder/*` does not cover an object named `folder`.
        const under = !isWeb && isAccessDenied(error) ? await this.list(pattern).catch(() => []) : [];
        if (under.length === 0) throw error;
        return under;
      }
    }
    const found = await this.list(pattern);
    if (found.length === 0 && store !== 'azure') await requireStore(this.connection, pattern);
    return found;
  }

  /** Sorted by path, without the empty objects that mark folders. */
  private async list(pattern: string): Promise<ObjectStat[]> {
    // A leaked signature is useless elsewhere, but Google's bearer token is not. So check the names first,
    // with an extra listing that opens no object.
    if (storeOf(pattern) === 'gcs' && (this.access.open()?.method ?? 'chain') === 'chain')
      checkNames(await objectPaths(this.connection, pattern));
    const account = await this.azureAccountFor(pattern);
    const found = await (account
      ? listBlobs(account, pattern, this.connection.signal)
      : listObjects(this.connection, pattern));
    const folders = new Set(limited(found).map(({ path }) => path.slice(0, path.lastIndexOf('/'))));
    return found
      .filter(({ path, size }) => !path.endsWith('/') && (size > 0 || !folders.has(path)))
      .sort((one, other) => (one.path < other.path ? -1 : 1));
  }

  async names(folder: string): Promise<string[]> {
    const pattern = `${folder}*`;
    if (storeOf(folder) === 'azure' && !(await this.azureAccountFor(pattern)))
      return limited(await objectPaths(this.connection, pattern)).map(nameOf);
    const found = await this.list(pattern);
    for (const file of found) this.listed.set(file.path, file);
    return found.map(({ path }) => nameOf(path));
  }

  async find(url: string): Promise<ObjectStat | undefined> {
    const { connection, access } = this;
    if (storeOf(url) !== 'http')
      return (
        this.listed.get(url) ??
        (isFolder(url) || url === access.folderOnly ? undefined : findObject(connection, url))
      );
    if (access.isManaged && (await canRequestDirectly(connection)))
      return findWebFile(url, access.open()?.bearerToken, connection.signal);
    return findObject(connection, url);
  }

  private async azureAccountFor(pattern: string): Promise<AzureAccount | undefined> {
    const credential = isBlobUrl(pattern) ? this.access.open() : undefined;
    const account = credential && accountOf(credential);
    const [, host] = /^\w+:\/\/([^/]*\.[^/]*)/.exec(pattern) ?? [];
    const isItsHost = account && (host === undefined || host === new URL(account.endpoint).host);
    return isItsHost && (await canRequestDirectly(this.connection)) ? account : undefined;
  }
}

function limited<T>(found: T[]): T[] {
  if (found.length <= OBJECTS_MAX) return found;
  throw new DomainError('too_large', `There are more than ${OBJECTS_MAX} objects. Give a narrower pattern.`);
}

function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
