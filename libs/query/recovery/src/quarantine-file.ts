import { existsSync, readFileSync, rmSync } from 'node:fs';
import { type Logger, messageOf } from '#platform/common';
import type { DataFolder } from '#platform/config';
import type { Suspicion } from './quarantine.js';

/** Carries the quarantine from one restart to the next. A fault of the file must never keep the server down. */
export class QuarantineFile {
  constructor(
    private readonly folder: DataFolder,
    private readonly logger: Logger,
  ) {}

  read(): Suspicion[] {
    const path = this.folder.quarantineFile;
    return (
      this.tolerantly(() =>
        existsSync(path) ? (JSON.parse(readFileSync(path, 'utf8')) as Suspicion[]) : [],
      ) ?? []
    );
  }

  write(suspicions: readonly Suspicion[]): void {
    this.tolerantly(() => this.folder.replaceFile(this.folder.quarantineFile, JSON.stringify(suspicions)));
  }

  delete(): void {
    rmSync(this.folder.quarantineFile, { force: true });
  }

  private tolerantly<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      this.logger.warn({ reason: messageOf(error) }, 'The quarantine is not kept over restarts');
      return undefined;
    }
  }
}
