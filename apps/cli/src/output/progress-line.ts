import type { QueryOptions, QueryStatus } from '#client';

const BAR_CELLS = 24;
export const ERASE_LINE = '\r\u001b[K';

/** One line on standard error, redrawn while a query runs. Off a terminal it shows nothing. */
export class ProgressLine {
  private readonly startedAt: number = performance.now();
  private state: 'blank' | 'shown' | 'ended' = 'blank';

  get listener(): QueryOptions['onProgress'] {
    return process.stderr.isTTY ? (status): void => this.draw(status) : undefined;
  }

  end(): void {
    if (this.state === 'shown') process.stderr.write(ERASE_LINE);
    this.state = 'ended';
  }

  private draw(status: QueryStatus): void {
    if (this.state === 'ended') return;
    this.state = 'shown';
    const seconds = Math.floor((performance.now() - this.startedAt) / 1000);
    process.stderr.write(`${ERASE_LINE}${describe(status)}  ${seconds} s  Ctrl-C cancels`);
  }
}

function describe(status: QueryStatus): string {
  if (status.state !== 'running') return 'Waiting for a turn';
  if (!status.progress) return 'Running';
  return progressBar(status.progress);
}

/** `share` is from 0 to 1. */
export function progressBar(share: number): string {
  return `${'█'.repeat(share * BAR_CELLS).padEnd(BAR_CELLS, '░')} ${Math.floor(share * 100)}%`;
}
