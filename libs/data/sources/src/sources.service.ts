import { Injectable } from '@nestjs/common';
import { type Caller, type Page, type PageRequest, toPage } from '#platform/common';
import { DefinitionStore, noSuchSource, type SourceChange } from './definitions/definition-store.js';
import { type Definition, masked, type SourceFields } from './definitions/definition.js';
import type { Source } from './source.js';
import { SourceReconciler } from './source-reconciler.js';
import type { StatusView } from './status.js';

export type SourceView = Definition & StatusView & { readonly createdBy: string; readonly createdAt: string };

/** The administration of sources. The status that it reports is this replica's. */
@Injectable()
export class SourcesService {
  constructor(
    private readonly store: DefinitionStore,
    private readonly reconciler: SourceReconciler,
  ) {}

  async list(page: PageRequest): Promise<Page<SourceView>> {
    await this.catchUp();
    const later = this.reconciler.all
      .filter(({ row }) => row.nameKey > (page.cursor ?? ''))
      .sort((one, other) => (one.row.nameKey < other.row.nameKey ? -1 : 1));
    return toPage(later, page, ({ row }) => row.nameKey, viewOf);
  }

  async get(name: string): Promise<SourceView> {
    await this.catchUp();
    return viewOf(this.reconciler.find(name) ?? noSuchSource());
  }

  async create(by: Caller, name: string, fields: SourceFields): Promise<SourceView> {
    await this.store.create(by, name, fields);
    return this.get(name);
  }

  async update(by: Caller, name: string, change: SourceChange): Promise<SourceView> {
    await this.store.update(by, name, change);
    return this.get(name);
  }

  async refresh(by: Caller, name: string, rebuild: boolean): Promise<SourceView> {
    await this.store.requestRefresh(by, name, rebuild);
    return this.get(name);
  }

  async remove(by: Caller, name: string): Promise<void> {
    await this.store.remove(by, name);
    await this.catchUp();
  }

  /** Syncs first, since another replica may have just made a change. */
  private catchUp(): Promise<void> {
    return this.reconciler.sync();
  }
}

function viewOf({ row, view }: Source): SourceView {
  return {
    ...masked(row.definition),
    ...view,
    createdBy: row.createdBy,
    createdAt: row.createdAt.toISOString(),
  };
}
