import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { partitionFolders } from './partitions.js';

/** A temporary folder for copies of files. It is created on first use. */
export class Scratch {
  private readonly folder: string;
  private readonly names: Map<string, string> = new Map();
  private count: number = 0;

  constructor(parent: string) {
    this.folder = join(parent, `read-${randomUUID()}`);
  }

  /**
   * An unused path. It repeats the partition folders of the file `name`, so that the copy gets the same
   * columns.
   */
  async pathFor(name: string): Promise<string> {
    const path = join(this.folder, ...partitionFolders(name), `${this.count++}.copy`);
    await mkdir(dirname(path), { recursive: true });
    this.names.set(path, name);
    return path;
  }

  /** Replaces the paths of copies in a message with the names of the original files. */
  restoreNames(message: string): string {
    if (!message.includes(this.folder)) return message;
    return [...this.names].reduce((text, [path, name]) => text.replaceAll(path, () => name), message);
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }
}
