import type { AttachedLake, Engine, TableHistory } from '#engine/duckdb';
import { coalesced, type DomainError } from '#platform/common';
import type { LakeSetup } from '#platform/config';
import type { CatalogClient } from './catalog-client.js';
import { explainError } from './errors.js';
import { type SnapshotPosition, readHistory, readNewSnapshots } from './snapshots.js';

/**
 * Feeds the lake's new snapshots, whoever committed them, into this replica's change log. The result cache,
 * the authorizer and table channels all follow that log.
 */
export class SnapshotPoller implements AttachedLake {
  readonly name: string;
  readonly place: string;
  readonly catchUp: () => Promise<void> = coalesced(() => this.read());

  constructor(
    { name, place }: LakeSetup,
    readonly hiddenName: string,
    private readonly relayFolder: string,
    private readonly catalog: CatalogClient,
    private readonly log: Engine['changes'],
    public position: SnapshotPosition,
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
    const update = await readNewSnapshots(this.catalog, this.name, this.position);
    if (!update) return;
    this.log.note([...update.changes, ...update.compactions]);
    this.position = update.position;
    this.log.announce(update.changes);
  }
}
