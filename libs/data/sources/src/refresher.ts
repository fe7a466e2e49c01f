import { EmptyFilesError, readFiles, type ReadOptions } from '#data/readers';
import type { Storage } from '#data/storage';
import type { ObjectName, SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Definition } from './definitions/definition.js';
import { digestOf } from './digest.js';
import { findChanged, type LocalFile, type LocalListing } from './files/local-files.js';
import { someNames } from './files/names.js';
import { fileFormatOf, survey, type Survey } from './files/survey.js';
import { type Edition, type Plan, Planner } from './planner.js';
import type { Contents, Outcome } from './status.js';
import { dropSourceTable } from './tables/abandoned-tables.js';
import { append, TextWanted } from './tables/append.js';
import { schemaChanges } from './tables/columns.js';
import { Ledger, type Receipt } from './tables/ledger.js';
import { type Sighting, SourceTable, type TableKind } from './tables/source-table.js';

export interface Order {
  readonly definition: Definition;
  readonly edition: Edition;
  /** Differs when someone has asked for a refresh. */
  readonly requestId: string | null;
  /** For a query that rests on other sources alone: a digest of their loads. */
  readonly inputsVersion: string | undefined;
  /** False if a query must run again even so, as when someone has asked for that. */
  readonly mayKeepQuery: boolean;
  readonly onListing: (listing: LocalListing) => void;
  readonly onLoad: () => void;
}

/** All that a load needs. */
interface Work {
  readonly bench: SystemConnection;
  readonly table: SourceTable;
  /** Absent while there is no table. */
  readonly kind: TableKind | undefined;
  readonly definition: Definition;
  readonly found: Survey;
  readonly plan: Plan;
  readonly receipt: Receipt;
}

/** To count a view's rows can mean reading them all. */
const COUNTED_VIEW_BYTES_MAX = 2 ** 28;

const NOTHING_FOUND: Survey = { files: [], warnings: [] };

/** Brings one source's table up to date. It does one thing at a time. */
export class Refresher {
  private readonly ledger: Ledger;
  private readonly planner: Planner = new Planner();
  private contents: Contents | undefined;
  private lastSeen: { readonly sighting: Sighting; readonly isCurrent: () => boolean } | undefined;
  private lastRequestId: string | null = null;
  /** The same files would be refused in the same way, so they are not read again. */
  private refusal: { readonly digest: string; readonly error: DomainError } | undefined;

  constructor(
    private readonly place: ObjectName,
    key: string,
    private readonly storage: Storage,
    private readonly scratchFolder: string,
  ) {
    this.ledger = new Ledger(place.catalog, key);
  }

  /** Nothing if the table is missing, or someone else's. */
  async inspect(bench: SystemConnection): Promise<Contents | undefined> {
    const table = new SourceTable(bench, this.place);
    const [receipt, found] = [await this.ledger.read(bench), await this.recall(bench, table)];
    if (!receipt || !found?.isMarked) return (this.contents = undefined);
    // A view that a database file has kept may rest on files that are gone.
    return (this.contents ??= await describe(table, found.kind, receipt).catch(() => undefined));
  }

  async refresh(bench: SystemConnection, order: Order): Promise<Outcome> {
    const { definition, edition } = order;
    const table = new SourceTable(bench, this.place);
    const last = await this.ledger.read(bench);
    const sighting = await this.recall(bench, table);
    requireOurs(sighting, definition, last);
    const kind = sighting?.kind;
    // A view that could not be read is made again.
    const held = kind === kindOf(definition) && (kind === 'TABLE' || this.contents) ? last : undefined;

    if (order.mayKeepQuery && isKeptQuery(held, order)) {
      this.lastRequestId = order.requestId;
      return { checked: { warnings: [] } };
    }
    const found = definition.uri ? await survey(bench, this.storage, definition, held?.files) : NOTHING_FOUND;
    if (found.local) order.onListing(found.local);
    const { plan, wait } = await this.planner.plan(definition, edition, held, found);
    if (!plan) return { wait };
    const isRequested = order.requestId !== this.lastRequestId;
    this.lastRequestId = order.requestId;
    // The change log does not tell of a comment that was removed.
    if (kind && (isRequested || plan.action !== 'nothing'))
      requireOurs(await this.look(bench, table), definition, last);
    const checked = { warnings: plan.warnings };
    if (plan.action === 'note')
      await this.ledger.commit(
        bench,
        { ...held!, appendedFrom: edition.appendedFrom, ...plan.kept },
        async () => {},
      );
    if (plan.action === 'note' || plan.action === 'nothing') return { checked, wait };

    const digest = digestOf([edition, order.requestId, plan.toRead]);
    if (this.refusal?.digest === digest) throw this.refusal.error;
    order.onLoad();
    const [snapshot, loadedAt] = [
      found.lake?.version ?? order.inputsVersion ?? null,
      new Date().toISOString(),
    ];
    const receipt = { ...edition, snapshot, loadedAt, ...plan.kept };
    const work = { bench, table, kind, definition, found, plan, receipt };
    const before = this.contents;
    try {
      this.contents = await this.load(work);
    } catch (error) {
      const restless = await changedMeanwhile(work);
      if (restless.length > 0) return { wait: { reason: `Still changing: ${someNames(restless)}.`, ms: 0 } };
      if (
        error instanceof DomainError &&
        error.code === 'invalid_request' &&
        plan.toRead.length > 0 &&
        found.local
      )
        this.refusal = { digest, error };
      throw error;
    }
    if (kind && plan.action === 'replace') await this.ledger.reclaimSpace(bench);
    const changes = before ? schemaChanges(before.columns, this.contents.columns) : [];
    return {
      checked,
      wait,
      load: { contents: this.contents, difference: plan.difference, schemaChanges: changes },
    };
  }

  dropTable(bench: SystemConnection): Promise<void> {
    return dropSourceTable(bench, this.ledger, new SourceTable(bench, this.place));
  }

  /** Most checks find nothing to load, and need not list the tables to know that ours is still there. */
  private async recall(bench: SystemConnection, table: SourceTable): Promise<Sighting | undefined> {
    return this.lastSeen?.isCurrent() ? this.lastSeen.sighting : this.look(bench, table);
  }

  private async look(bench: SystemConnection, table: SourceTable): Promise<Sighting | undefined> {
    const isCurrent = bench.watchDefinition(this.place.name);
    const sighting = await table.find();
    this.lastSeen = sighting?.isMarked && !sighting.isForeign ? { sighting, isCurrent } : undefined;
    return sighting;
  }

  private async load(work: Work): Promise<Contents> {
    const { table, definition, found } = work;
    await table.createSchema();
    const query = definition.sql ?? found.lake?.query;
    if (query !== undefined) return this.publish(work, query);
    return this.loadFiles(work, definition.options);
  }

  private async loadFiles(work: Work, options: ReadOptions): Promise<Contents> {
    const { bench, table, definition, plan, receipt } = work;
    const request = {
      files: plan.toRead.map(({ path }) => path),
      format: fileFormatOf(definition),
      options,
      isInPlace: definition.mode === 'view',
      scratchFolder: this.scratchFolder,
    };
    const typed = Object.keys(options.types ?? {});
    try {
      const { outcome, guesses } = await readFiles(bench, request, (rows) => this.publish(work, rows, typed));
      return { ...outcome, guesses };
    } catch (error) {
      if (error instanceof EmptyFilesError && plan.action === 'append')
        return this.ledger.commit(bench, receipt, () => describe(table, 'TABLE', receipt));
      if (!(error instanceof TextWanted)) throw error;
      const asText = Object.fromEntries(error.columns.map((column) => [column, 'VARCHAR']));
      return this.loadFiles(work, { ...options, types: { ...options.types, ...asText } });
    }
  }

  /** Readers see the old table until the commit, and the new one after it. */
  private publish(work: Work, query: string, typed: readonly string[] = []): Promise<Contents> {
    const { bench, table, definition, plan, receipt } = work;
    const kind = kindOf(definition);
    return this.ledger.commit(bench, receipt, async () => {
      if (plan.action === 'append') await append(bench, table, query, typed);
      else await table.replace(work.kind, kind, query);
      if ((await changedMeanwhile(work)).length > 0) throw new Error('A file changed while it was read.');
      return describe(table, kind, receipt);
    });
  }
}

/** Whether the table holds what the source's query would give now. */
function isKeptQuery(held: Receipt | undefined, { edition, inputsVersion }: Order): boolean {
  return (
    held?.recipe === edition.recipe && held.rebuildId === edition.rebuildId && held.snapshot === inputsVersion
  );
}

function kindOf({ mode }: Definition): TableKind {
  return mode === 'view' ? 'VIEW' : 'TABLE';
}

/** A store shows only whole objects. */
async function changedMeanwhile({ found, definition, plan }: Work): Promise<LocalFile[]> {
  return found.local && definition.settleSeconds > 0 ? findChanged(plan.toRead as LocalFile[]) : [];
}

async function describe(
  table: SourceTable,
  kind: TableKind,
  { files, loadedAt }: Receipt,
): Promise<Contents> {
  const bytes = files.size > 0 ? [...files.values()].reduce((sum, { size }) => sum + size, 0) : null;
  const isCounted = kind === 'TABLE' || (bytes !== null && bytes <= COUNTED_VIEW_BYTES_MAX);
  const [columns, rows] = [await table.columns(), isCounted ? await table.count() : null];
  return { rows, bytes, files: files.size, columns, guesses: [], loadedAt };
}

/** A missing table passes. */
function requireOurs(found: Sighting | undefined, { name }: Definition, receipt: Receipt | undefined): void {
  if (!found || (found.isMarked && receipt)) return;
  const message = `There is a ${found.kind.toLowerCase()} ${name} already, which no source made. Drop or rename it.`;
  throw new DomainError('already_exists', message);
}
