import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { type Logger, LOGGER, messageOf, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { LifecycleService } from '#query/pipeline';
import { DefinitionStore } from '../definitions/definition-store.js';
import { Shelf } from './shelf.js';
import { findUsage } from './usage.js';

const SWEEP_EVERY_MS = 300_000;

/** Beyond the longest pause of an upload, for replicas whose clocks differ. */
const DRAFT_SLACK_MS = 600_000;

/** Removes the dropped files that no source has used for --file-grace. Every replica may. */
@Injectable()
export class ShelfSweeper implements OnModuleInit, OnModuleDestroy {
  private readonly stopping: AbortController = new AbortController();
  private stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly shelf: Shelf,
    private readonly store: DefinitionStore,
    private readonly lifecycle: LifecycleService,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    if (!this.shelf.isUsable) return;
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
      await this.shelf.removeLeftOver(this.settings.stallTimeout + DRAFT_SLACK_MS);
    }
  }

  private async retireUnused(): Promise<void> {
    const { shelf, store, audit } = this;
    const ids = await shelf.ids();
    if (ids.length === 0) return;
    const { stamp, rows } = (await store.read(undefined))!;
    const definitions = rows.map(({ definition }) => definition);
    const { unused, reached } = await findUsage(shelf, ids, definitions, this.stopping.signal);
    for (const id of reached) await shelf.touch(id);
    for (const id of unused) {
      if (!(await this.isDue(id))) continue;
      await store.whileAt(stamp, async (db) => {
        // A source may have come and gone since.
        const target = await shelf.fileOf(id);
        if ((await this.isDue(id)) && (await shelf.retire(id)))
          await audit.record(db, { event: 'file.remove', by: {}, target });
      });
    }
  }

  private async isDue(id: string): Promise<boolean> {
    return ((await this.shelf.idleMs(id)) ?? 0) > this.settings.fileGrace;
  }
}
