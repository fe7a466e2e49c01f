// The folder of dropped files. Each is `<id>/<name>`, and the time of `<id>` tells when it was last known to be in use.
import { mkdir, open, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import { v4 as newId } from 'uuid';
import { SETTINGS } from '#platform/common';
import { DataFolder, dataPlacesOf, type Settings, systemErrorCode } from '#platform/config';
import type { Definition } from '../definitions/definition.js';

export const ID: string = String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\.drop`;

/** --files-dir may hold other things, which we never touch. */
export const DROPPED_FOLDER: RegExp = new RegExp(`^${ID}$`);
const LEFT_OVER = new RegExp(`^\\.${ID}\\.(?:part|gone)$`);

/** Replicas may run as several users of one group. */
const [SHARED_FOLDER, OWN_FOLDER, FILE] = [0o770, 0o700, 0o660];

/** The ids that a definition spells out, under whatever path to the folder. */
export function idsNamedIn({ uri, sql }: Definition): string[] {
  return (uri ?? sql)!.toLowerCase().match(new RegExp(ID, 'g')) ?? [];
}

@Injectable()
export class Shelf {
  readonly root: string;
  /** Whether every replica can be taken to see it. If not, it is left alone. */
  readonly isUsable: boolean;
  private readonly folderMode: number;

  constructor(@Inject(SETTINGS) settings: Settings) {
    const { filesDir, dataDir } = settings;
    this.root = filesDir ?? new DataFolder(dataDir).filesPath;
    this.isUsable = dataPlacesOf(settings).filesDir !== null;
    this.folderMode = filesDir === undefined ? OWN_FOLDER : SHARED_FOLDER;
  }

  /** Keeps what `write` gives `append` under `name`, whole and on disk, or else nothing. */
  async put(
    name: string,
    write: (append: (bytes: Uint8Array) => Promise<void>) => Promise<void>,
  ): Promise<{ id: string; path: string }> {
    const id = `${newId()}.drop`;
    const [draft, path] = [join(this.root, `.${id}.part`), join(this.folderOf(id), name)];
    await mkdir(this.root, { recursive: true, mode: this.folderMode });
    const file = await open(draft, 'wx', FILE);
    try {
      await write((bytes) => file.writeFile(bytes))
        .then(() => file.sync())
        .finally(() => file.close());
      await mkdir(dirname(path), { mode: this.folderMode });
      await rename(draft, path);
      for (const folder of [dirname(path), this.root]) await syncFolder(folder);
      return { id, path };
    } catch (error) {
      await Promise.all([rm(draft, { force: true }), this.remove(id)]);
      throw error;
    }
  }

  async ids(): Promise<string[]> {
    return (await this.entries()).filter((name) => DROPPED_FOLDER.test(name));
  }

  /** The folder itself, if that is empty or gone. */
  async fileOf(id: string): Promise<string> {
    const [name = ''] = (await readdir(this.folderOf(id)).catch(unlessGone)) ?? [];
    return join(this.folderOf(id), name);
  }

  /** Nothing if it is gone. */
  async idleMs(entry: string): Promise<number | undefined> {
    const stats = await stat(join(this.root, entry)).catch(unlessGone);
    return stats && Date.now() - stats.mtimeMs;
  }

  /** Starts its grace period anew. It needs no room, so a full disk can still be cleared. */
  async touch(id: string): Promise<void> {
    await utimes(this.folderOf(id), new Date(), new Date()).catch(unlessGone);
  }

  /** For a definition that is about to change or go, which a fault of the folder must not prevent. */
  async release(definition: Definition): Promise<void> {
    await Promise.allSettled(idsNamedIn(definition).map((id) => this.touch(id)));
  }

  /** Takes it out of reach at once, however large it is. False if another replica came first. */
  async retire(id: string): Promise<boolean> {
    const moving = rename(this.folderOf(id), join(this.root, `.${id}.gone`));
    return (await moving.then(() => true, unlessGone)) ?? false;
  }

  remove(entry: string): Promise<void> {
    return rm(join(this.root, entry), { recursive: true, force: true });
  }

  /** What was retired, and the drafts of servers that were killed. */
  async removeLeftOver(draftIdleMs: number): Promise<void> {
    for (const name of (await this.entries()).filter((entry) => LEFT_OVER.test(entry)))
      if (name.endsWith('.gone') || ((await this.idleMs(name)) ?? 0) > draftIdleMs) await this.remove(name);
  }

  private folderOf(id: string): string {
    return join(this.root, id);
  }

  private async entries(): Promise<string[]> {
    return (await readdir(this.root).catch(unlessGone)) ?? [];
  }
}

/** Not every file system can, and those that cannot have nothing better. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r').catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}

function unlessGone(error: unknown): undefined {
  if (systemErrorCode(error) !== 'ENOENT') throw error;
  return undefined;
}
