import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { type Logger, LOGGER, messageOf, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { LifecycleService } from '#query/pipeline';
import { DefinitionStore } from '../definitions/definition-store.js';
import { UploadStore } from './upload-store.js';
import { findUsage } from './usage.js';

const SWEEP_EVERY_MS = 300_000;

/** Added to the longest allowed stall of an upload, to allow for clock skew between replicas. */
const PARTIAL_FILE_MARGIN_MS = 600_000;

/** Removes uploaded files that no source has used for --file-grace. It runs on every replica. */
@Injectable()
export class UploadSweeper implements OnModuleInit, OnModuleDestroy {
  private readonly stopping: AbortController = new AbortController();
  private stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly uploads: UploadStore,
    private readonly store: DefinitionStore,
    private readonly lifecycle: LifecycleService,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    if (!this.uploads.isUsable) return;
    this.stop = repeat(
      Math.min(SWEEP_EVERY_MS, this.settings.fileGrace / 4),
      () => this.sweep(),
      (error) => {
        if (!this.stopping.signal.aborted)
          this.logger.warn({ reason: messageOf(error) }, 'Unused dropped files were not removed');
      },
    );
  }

  async onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    await this.stop?.();
  }

  private async sweep(): Promise<void> {
    // The sources of --source and --sources-file may not be stored yet.
    if (this.lifecycle.phase === 'starting') return;
    try {
      await this.retireUnused();
    } finally {
      await this.uploads.removeLeftOver(this.settings.stallTimeout + PARTIAL_FILE_MARGIN_MS);
    }
  }

  private async retireUnused(): Promise<void> {
    const { uploads, store, audit } = this;
    const ids = await uploads.ids();
    if (ids.length === 0) return;
    const { digest, rows } = (await store.read(undefined))!;
    const definitions = rows.map(({ definition }) => definition);
    const { unused, usedIndirectly } = await findUsage(uploads, ids, definitions, this.stopping.signal);
    for (const id of usedIndirectly) await uploads.touch(id);
    for (const id of unused) {
      if (!(await this.isDue(id))) continue;
      await store.ifUnchanged(digest, async (db) => {
        // Check the age again: a source may have been created and deleted in the meantime.
        const target = await uploads.fileOf(id);
        if ((await this.isDue(id)) && (await uploads.retire(id)))
          await audit.record(db, { event: 'file.remove', by: {}, target });
      });
    }
  }

  private async isDue(id: string): Promise<boolean> {
    return ((await this.uploads.idleMs(id)) ?? 0) > this.settings.fileGrace;
  }
}
