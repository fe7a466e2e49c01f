const SLICE_MS = 12;

/** How often a loop over rows should call `yieldIfDue`, which costs more than a row does. */
export const ROWS_PER_YIELD = 4096;

/** Lets long work share the page's one thread: call `yieldIfDue` often, and it waits when a frame is due. */
export class Pace {
  private sliceEnd: number = performance.now() + SLICE_MS;

  constructor(private readonly signal: AbortSignal) {}

  async yieldIfDue(): Promise<void> {
    if (performance.now() < this.sliceEnd) return;
    // Not a timer: browsers throttle those in background tabs.
    await new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel();
      port1.addEventListener('message', () => resolve(port1.close()));
      port1.start();
      port2.postMessage(null);
    });
    this.signal.throwIfAborted();
    this.sliceEnd = performance.now() + SLICE_MS;
  }
}
