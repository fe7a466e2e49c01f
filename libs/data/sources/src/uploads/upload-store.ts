// The folder of uploaded files. Each is stored as `<id>/<name>`, and the modification time of the folder
// `<id>` is when it was last known to be in use.
import { mkdir, open, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import { v4 as newId } from 'uuid';
import { SETTINGS } from '#platform/common';
import { DataFolder, dataPlacesOf, type Settings, systemErrorCode } from '#platform/config';
import type { Definition } from '../definitions/definition.js';

export const UPLOAD_ID: string = String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\.drop`;

/** --files-dir may contain other entries, which are never touched. */
export const UPLOAD_FOLDER: RegExp = new RegExp(`^${UPLOAD_ID}$`);
const LEFT_OVER = new RegExp(`^\\.${UPLOAD_ID}\\.(?:part|gone)$`);

/** Replicas may run as different users in one group. */
const [SHARED_FOLDER, OWN_FOLDER, FILE] = [0o770, 0o700, 0o660];

/** The upload ids that appear in a definition's URI or SQL, whatever path leads to them. */
export function idsNamedIn({ uri, sql }: Definition): string[] {
  return (uri ?? sql)!.toLowerCase().match(new RegExp(UPLOAD_ID, 'g')) ?? [];
}

@Injectable()
export class UploadStore {
  readonly root: string;
  /** Whether every replica can be assumed to see the folder. If not, it is never touched. */
  readonly isUsable: boolean;
  private readonly folderMode: number;

  constructor(@Inject(SETTINGS) settings: Settings) {
    const { filesDir, dataDir } = settings;
    this.root = filesDir ?? new DataFolder(dataDir).filesPath;
    this.isUsable = dataPlacesOf(settings).filesDir !== null;
    this.folderMode = filesDir === undefined ? OWN_FOLDER : SHARED_FOLDER;
  }

  /**
   * Stores the bytes that `write` appends under `name`. The file is either complete and synced, or absent.
   */
  async put(
    name: string,
    write: (append: (bytes: Uint8Array) => Promise<void>) => Promise<void>,
  ): Promise<{ id: string; path: string }> {
    const id = `${newId()}.drop`;
    const [partial, path] = [join(this.root, `.${id}.part`), join(this.folderOf(id), name)];
    await mkdir(this.root, { recursive: true, mode: this.folderMode });
    const file = await open(partial, 'wx', FILE);
    try {
      await write((bytes) => file.writeFile(bytes))
        .then(() => file.sync())
        .finally(() => file.close());
      await mkdir(dirname(path), { mode: this.folderMode });
      await rename(partial, path);
      for (const folder of [dirname(path), this.root]) await syncFolder(folder);
      return { id, path };
    } catch (error) {
      await Promise.all([rm(partial, { force: true }), this.remove(id)]);
      throw error;
    }
  }

  async ids(): Promise<string[]> {
    return (await this.entries()).filter((name) => UPLOAD_FOLDER.test(name));
  }

  /** The path of the uploaded file, or of its folder if that is empty or missing. */
  async fileOf(id: string): Promise<string> {
    const [name = ''] = (await readdir(this.folderOf(id)).catch(unlessMissing)) ?? [];
    return join(this.folderOf(id), name);
  }

  /** Undefined if the entry no longer exists. */
  async idleMs(entry: string): Promise<number | undefined> {
    const stats = await stat(join(this.root, entry)).catch(unlessMissing);
    return stats && Date.now() - stats.mtimeMs;
  }

  /** Restarts the grace period. This needs no free space, so a full disk can still be cleaned up. */
  async touch(id: string): Promise<void> {
    await utimes(this.folderOf(id), new Date(), new Date()).catch(unlessMissing);
  }

  /**
   * Restarts the grace period of a definition's files before it is changed or deleted. Errors are ignored, so
   * that they cannot block the change.
   */
  async release(definition: Definition): Promise<void> {
    await Promise.allSettled(idsNamedIn(definition).map((id) => this.touch(id)));
  }

  /**
   * Renames the upload out of sight, which is instant at any size. Returns false if another replica was
   * first.
   */
  async retire(id: string): Promise<boolean> {
    const moving = rename(this.folderOf(id), join(this.root, `.${id}.gone`));
    return (await moving.then(() => true, unlessMissing)) ?? false;
  }

  remove(entry: string): Promise<void> {
    return rm(join(this.root, entry), { recursive: true, force: true });
  }

  /** Deletes retired uploads, and the partial files of servers that were killed. */
  async removeLeftOver(partialIdleMs: number): Promise<void> {
    for (const name of (await this.entries()).filter((entry) => LEFT_OVER.test(entry)))
      if (name.endsWith('.gone') || ((await this.idleMs(name)) ?? 0) > partialIdleMs) await this.remove(name);
  }

  private folderOf(id: string): string {
    return join(this.root, id);
  }

  private async entries(): Promise<string[]> {
    return (await readdir(this.root).catch(unlessMissing)) ?? [];
  }
}

/** Ignores errors, since some file systems cannot sync a folder and offer no alternative. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r').catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}

function unlessMissing(error: unknown): undefined {
  if (systemErrorCode(error) !== 'ENOENT') throw error;
  return undefined;
}
