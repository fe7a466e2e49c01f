import { NEVER } from '#platform/common';
import { digestOf } from '../digest.js';
import { FolderWatcher } from './folder-watcher.js';
import { listLocal, type LocalListing } from './local-files.js';

const PAUSE_MS_MIN = 50;

/** Of a busy folder, listing takes no more than about this part of the time. */
const LISTING_SHARE = 0.2;

/** Tells when the files at a local place have changed. Events about other files cost a listing, and no job. */
export class FileEvents {
  private readonly watcher: FolderWatcher = new FolderWatcher(() => this.onEvent());
  private followed: { readonly path: string; readonly digest: string } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private pauseMs: number = PAUSE_MS_MIN;
  private isClosed: boolean = false;

  constructor(private readonly onChange: () => void) {}

  get warnings(): string[] {
    const { fault } = this.watcher;
    return fault ? [`Some file events are missed: ${fault}.`] : [];
  }

  /** From now on, only what differs from `listing` is a change. Returns whether that differs from the one before. */
  follow({ path, files, folders }: LocalListing): boolean {
    if (this.isClosed) return false;
    const earlier = this.followed?.digest;
    this.followed = { path, digest: digestOf(files) };
    this.watcher.watch(folders);
    return this.followed.digest !== earlier;
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.watcher.watch([]);
  }

  private onEvent(): void {
    this.timer ??= setTimeout(() => void this.look(), this.pauseMs).unref();
  }

  private async look(): Promise<void> {
    this.timer = undefined;
    const started = performance.now();
    // The check that follows a failure reports it.
    const listing = await listLocal(this.followed!.path, NEVER).catch(() => undefined);
    this.pauseMs = Math.max(PAUSE_MS_MIN, (performance.now() - started) / LISTING_SHARE);
    if (listing ? this.follow(listing) : !this.isClosed) this.onChange();
  }
}
