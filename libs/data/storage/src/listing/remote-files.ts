import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Folders } from '../lakes/folders.js';
import { asFolder, isFolder, isPattern, storeOf } from '../places.js';
import type { Access } from '../secrets/access.js';
import { canAskDirectly } from './ask.js';
import { accountOf, type AzureAccount } from './azure-account.js';
import { isBlobUrl, sightBlobs } from './azure-blobs.js';
import { isRefusal } from './failures.js';
import { checkNames, findObject, objectPaths, requireStore, sightObjects } from './objects.js';
import { OBJECTS_MAX, type Sighting } from './stored-file.js';
import { findWebFile } from './web.js';

/** One look at what is at or under a URL. It picks the cheapest way to ask. */
export class RemoteFiles implements Folders {
  /** What a listing has told is not asked again. */
  private readonly listed: Map<string, Sighting> = new Map();

  constructor(
    readonly bench: SystemConnection,
    private readonly access: Access,
  ) {}

  /** The object, the matches of a pattern, or all under a prefix. */
  async at(url: string): Promise<Sighting[]> {
    const store = storeOf(url);
    const isWeb = store === 'http';
    const pattern = isPattern(url) ? url : `${asFolder(url)}**`;
    if (isWeb || pattern !== url) {
      try {
        const file = await this.find(url);
        if (file || isWeb) return file ? [file] : [];
      } catch (error) {
        // A policy for `folder/*` does not cover an object named `folder`.
        const under = !isWeb && isRefusal(error) ? await this.list(pattern).catch(() => []) : [];
        if (under.length === 0) throw error;
        return under;
      }
    }
    const found = await this.list(pattern);
    if (found.length === 0 && store !== 'azure') await requireStore(this.bench, pattern);
    return found;
  }

  /** In order, without the empty objects that stand for folders. */
  private async list(pattern: string): Promise<Sighting[]> {
    // A signature is of no use elsewhere, but Google's token is. That is worth a second listing, which opens nothing.
    if (storeOf(pattern) === 'gcs' && (this.access.open()?.method ?? 'chain') === 'chain')
      checkNames(await objectPaths(this.bench, pattern));
    const account = await this.azureAccountFor(pattern);
    const found = await (account
      ? sightBlobs(account, pattern, this.bench.signal)
      : sightObjects(this.bench, pattern));
    const folders = new Set(limited(found).map(({ path }) => path.slice(0, path.lastIndexOf('/'))));
    return found
      .filter(({ path, size }) => !path.endsWith('/') && (size > 0 || !folders.has(path)))
      .sort((one, other) => (one.path < other.path ? -1 : 1));
  }

  async names(folder: string): Promise<string[]> {
    const pattern = `${folder}*`;
    if (storeOf(folder) === 'azure' && !(await this.azureAccountFor(pattern)))
      return limited(await objectPaths(this.bench, pattern)).map(nameOf);
    const found = await this.list(pattern);
    for (const file of found) this.listed.set(file.path, file);
    return found.map(({ path }) => nameOf(path));
  }

  async find(url: string): Promise<Sighting | undefined> {
    const { bench, access } = this;
    if (storeOf(url) !== 'http')
      return (
        this.listed.get(url) ??
        (isFolder(url) || url === access.folderOnly ? undefined : findObject(bench, url))
      );
    if (access.isOurs && (await canAskDirectly(bench)))
      return findWebFile(url, access.open()?.bearerToken, bench.signal);
    return findObject(bench, url);
  }

  private async azureAccountFor(pattern: string): Promise<AzureAccount | undefined> {
    const recipe = isBlobUrl(pattern) ? this.access.open() : undefined;
    const account = recipe && accountOf(recipe);
    const [, host] = /^\w+:\/\/([^/]*\.[^/]*)/.exec(pattern) ?? [];
    const isItsHost = account && (host === undefined || host === new URL(account.endpoint).host);
    return isItsHost && (await canAskDirectly(this.bench)) ? account : undefined;
  }
}

function limited<T>(found: T[]): T[] {
  if (found.length <= OBJECTS_MAX) return found;
  throw new DomainError('too_large', `There are more than ${OBJECTS_MAX} objects. Give a narrower pattern.`);
}

function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
