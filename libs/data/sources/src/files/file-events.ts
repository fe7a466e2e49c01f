import { NEVER } from '#platform/common';
import { digestOf } from '../digest.js';
import { FolderWatcher } from './folder-watcher.js';
import { listLocal, type LocalListing } from './local-files.js';

const PAUSE_MS_MIN = 50;

/** In a busy folder, listing takes at most about this fraction of the time. */
const LISTING_SHARE = 0.2;

/**
 * Reports when the files at a local path have changed. An event about an unrelated file causes a listing, but
 * no job.
 */
export class FileEvents {
  private readonly watcher: FolderWatcher = new FolderWatcher(() => this.onEvent());
  private baseline: { readonly path: string; readonly digest: string } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private pauseMs: number = PAUSE_MS_MIN;
  private isClosed: boolean = false;

  constructor(private readonly onChange: () => void) {}

  get warnings(): string[] {
    const { problem } = this.watcher;
    return problem ? [`Some file events are missed: ${problem}.`] : [];
  }

  /** Makes `listing` the baseline for changes. Returns whether it differs from the previous baseline. */
  setBaseline({ path, files, folders }: LocalListing): boolean {
    if (this.isClosed) return false;
    const earlier = this.baseline?.digest;
    this.baseline = { path, digest: digestOf(files) };
    this.watcher.watch(folders);
    return this.baseline.digest !== earlier;
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.watcher.watch([]);
  }

  private onEvent(): void {
    this.timer ??= setTimeout(() => void this.relist(), this.pauseMs).unref();
  }

  private async relist(): Promise<void> {
    this.timer = undefined;
    const started = performance.now();
    // A failure triggers a check, which reports the error.
    const listing = await listLocal(this.baseline!.path, NEVER).catch(() => undefined);
    this.pauseMs = Math.max(PAUSE_MS_MIN, (performance.now() - started) / LISTING_SHARE);
    if (listing ? this.setBaseline(listing) : !this.isClosed) this.onChange();
  }
}
