// Messages of megabytes come from malloc, which may share its arena with the thread that stores the rows. The
// small things that DuckDB keeps for each row group then split the freed messages' space, the next message no
// longer fits there, and glibc holds on to every such hole until it is told to trim.
import { trimHeap } from '../memory/trim-heap.js';

/** Between trims the holes fill with pages again, and after each the pages in use must be faulted back in. */
const TRIM_EVERY_BYTES = 64 * 2 ** 20;

/** Gives the process's free memory back to the system as uploads pass through it. */
export class HeapTrimmer {
  private bytesSinceTrim: number = 0;
  private isTrimming: boolean = false;

  constructor(
    private readonly trim: () => Promise<void> = trimHeap,
    private readonly everyBytes: number = TRIM_EVERY_BYTES,
  ) {}

  async count(bytes: number): Promise<void> {
    this.bytesSinceTrim += bytes;
    if (this.bytesSinceTrim < this.everyBytes || this.isTrimming) return;
    this.bytesSinceTrim = 0;
    this.isTrimming = true;
    try {
      await this.trim();
    } finally {
      this.isTrimming = false;
    }
  }
}
