import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { partitionFolders } from './partitions.js';

/** A folder of our own for copies. It is made only when one is needed. */
export class Scratch {
  private readonly folder: string;
  private readonly names: Map<string, string> = new Map();
  private count: number = 0;

  constructor(parent: string) {
    this.folder = join(parent, `read-${randomUUID()}`);
  }

  /** A free path. It repeats the partition folders of the file called `name`, so that a copy gets the same columns. */
  async pathFor(name: string): Promise<string> {
    const path = join(this.folder, ...partitionFolders(name), `${this.count++}.copy`);
    await mkdir(dirname(path), { recursive: true });
    this.names.set(path, name);
    return path;
  }

  /** Puts the user's files in the place of their copies. */
  restoreNames(message: string): string {
    if (!message.includes(this.folder)) return message;
    return [...this.names].reduce((text, [path, name]) => text.replaceAll(path, () => name), message);
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }
}
