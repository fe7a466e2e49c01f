import type { AttachedLake, Engine, TableHistory } from '#engine/duckdb';
import { coalesced, type DomainError } from '#platform/common';
import type { LakeSetup } from '#platform/config';
import type { Catalog } from './catalog.js';
import { explainError } from './errors.js';
import { type Position, readHistory, readNews } from './snapshots.js';

/** Brings what anyone commits to the lake into this replica's change log, and so to its cache, checks and channels. */
export class Follower implements AttachedLake {
  readonly name: string;
  readonly place: string;
  readonly catchUp: () => Promise<void> = coalesced(() => this.read());

  constructor(
    { name, place }: LakeSetup,
    readonly hiddenName: string,
    private readonly relayFolder: string,
    private readonly catalog: Catalog,
    private readonly log: Engine['changes'],
    public position: Position,
  ) {
    [this.name, this.place] = [name, place];
  }

  get schemaVersion(): number {
    return this.position.schemaVersion;
  }

  historyOf(schema: string, name: string): Promise<TableHistory> {
    return readHistory(this.catalog, schema, name);
  }

  explain(error: DomainError): DomainError {
    return explainError(error, this.hiddenName, this.relayFolder);
  }

  private async read(): Promise<void> {
    const news = await readNews(this.catalog, this.name, this.position);
    if (!news) return;
    this.log.note([...news.changes, ...news.tidyings]);
    this.position = news.position;
    this.log.announce(news.changes);
  }
}
