import { EmptyFilesError, readFiles, type ReadOptions } from '#data/readers';
import type { Storage } from '#data/storage';
import type { ObjectName, SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Definition } from './definitions/definition.js';
import { digestOf } from './digest.js';
import { findChanged, type LocalFile, type LocalListing } from './files/local-files.js';
import { someNames } from './files/names.js';
import { fileFormatOf, listSource, type SourceListing } from './files/list-source.js';
import { type LoadConfig, type Plan, Planner } from './planner.js';
import type { TableContents, CheckOutcome } from './status.js';
import { dropSourceTable } from './tables/abandoned-tables.js';
import { append, RereadAsTextError } from './tables/append.js';
import { schemaChanges } from './tables/columns.js';
import { type LoadManifest, ManifestStore } from './tables/manifest-store.js';
import { type TableInfo, SourceTable, type TableKind } from './tables/source-table.js';

export interface RefreshRequest {
  readonly definition: Definition;
  readonly config: LoadConfig;
  /** Changes when someone requests a refresh. */
  readonly requestId: string | null;
  /** For a query that reads only other sources: a digest of their loads. */
  readonly inputsVersion: string | undefined;
  /** False if the query must run even when its inputs are unchanged, as on a requested refresh. */
  readonly maySkipQuery: boolean;
  readonly onListing: (listing: LocalListing) => void;
  readonly onLoad: () => void;
}

/** Everything that a load needs. */
interface LoadContext {
  readonly connection: SystemConnection;
  readonly table: SourceTable;
  /** The kind of the existing table, if there is one. */
  readonly kind: TableKind | undefined;
  readonly definition: Definition;
  readonly listing: SourceListing;
  readonly plan: Plan;
  readonly manifest: LoadManifest;
}

/** Counting a view's rows can mean reading all its files. */
const COUNTED_VIEW_BYTES_MAX = 2 ** 28;

const EMPTY_LISTING: SourceListing = { files: [], warnings: [] };

/** Brings one source's table up to date. Calls must not overlap. */
export class Refresher {
  private readonly manifests: ManifestStore;
  private readonly planner: Planner = new Planner();
  private contents: TableContents | undefined;
  private lastSeen: { readonly info: TableInfo; readonly isCurrent: () => boolean } | undefined;
  private lastRequestId: string | null = null;
  /** The last rejected input. The same files would be rejected again, so they are not reread. */
  private rejection: { readonly digest: string; readonly error: DomainError } | undefined;

  constructor(
    private readonly tableName: ObjectName,
    key: string,
    private readonly storage: Storage,
    private readonly scratchFolder: string,
  ) {
    this.manifests = new ManifestStore(tableName.catalog, key);
  }

  /** Undefined if the table is missing, or was not created by this source. */
  async inspect(connection: SystemConnection): Promise<TableContents | undefined> {
    const table = new SourceTable(connection, this.tableName);
    const [manifest, info] = [
      await this.manifests.read(connection),
      await this.findTableCached(connection, table),
    ];
    if (!manifest || !info?.isMarked) return (this.contents = undefined);
    // A view that was stored in the database file may refer to files that no longer exist.
    return (this.contents ??= await describe(table, info.kind, manifest).catch(() => undefined));
  }

  async refresh(connection: SystemConnection, request: RefreshRequest): Promise<CheckOutcome> {
    const { definition, config } = request;
    const table = new SourceTable(connection, this.tableName);
    const last = await this.manifests.read(connection);
    const info = await this.findTableCached(connection, table);
    requireOwnedBySource(info, definition, last);
    const kind = info?.kind;
    // A view that could not be read is recreated.
    const current = kind === kindOf(definition) && (kind === 'TABLE' || this.contents) ? last : undefined;

    if (request.maySkipQuery && isQueryUpToDate(current, request)) {
      this.lastRequestId = request.requestId;
      return { checked: { warnings: [] } };
    }
    const listing = definition.uri
      ? await listSource(connection, this.storage, definition, current?.files)
      : EMPTY_LISTING;
    if (listing.local) request.onListing(listing.local);
    const { plan, wait } = await this.planner.plan(definition, config, current, listing);
    if (!plan) return { wait };
    const isRequested = request.requestId !== this.lastRequestId;
    this.lastRequestId = request.requestId;
    // Bypass the cached lookup: the change log does not record the removal of a comment.
    if (kind && (isRequested || plan.action !== 'nothing'))
      requireOwnedBySource(await this.findTable(connection, table), definition, last);
    const checked = { warnings: plan.warnings };
    if (plan.action === 'update-manifest')
      await this.manifests.commit(
        connection,
        { ...current!, appendedFrom: config.appendedFrom, ...plan.after },
        async () => {},
      );
    if (plan.action === 'update-manifest' || plan.action === 'nothing') return { checked, wait };

    const digest = digestOf([config, request.requestId, plan.toRead]);
    if (this.rejection?.digest === digest) throw this.rejection.error;
    request.onLoad();
    const [snapshot, loadedAt] = [
      listing.lake?.version ?? request.inputsVersion ?? null,
      new Date().toISOString(),
    ];
    const manifest = { ...config, snapshot, loadedAt, ...plan.after };
    const context = { connection, table, kind, definition, listing, plan, manifest };
    const before = this.contents;
    try {
      this.contents = await this.load(context);
    } catch (error) {
      const changing = await changedMeanwhile(context);
      if (changing.length > 0) return { wait: { reason: `Still changing: ${someNames(changing)}.`, ms: 0 } };
      if (
        error instanceof DomainError &&
        error.code === 'invalid_request' &&
        plan.toRead.length > 0 &&
        listing.local
      )
        this.rejection = { digest, error };
      throw error;
    }
    if (kind && plan.action === 'replace') await this.manifests.reclaimSpace(connection);
    const changes = before ? schemaChanges(before.columns, this.contents.columns) : [];
    return {
      checked,
      wait,
      load: { contents: this.contents, difference: plan.difference, schemaChanges: changes },
    };
  }

  dropTable(connection: SystemConnection): Promise<void> {
    return dropSourceTable(connection, this.manifests, new SourceTable(connection, this.tableName));
  }

  /**
   * Uses the last lookup while it is valid. Most checks load nothing, and should not pay for listing all
   * tables.
   */
  private async findTableCached(
    connection: SystemConnection,
    table: SourceTable,
  ): Promise<TableInfo | undefined> {
    return this.lastSeen?.isCurrent() ? this.lastSeen.info : this.findTable(connection, table);
  }

  private async findTable(connection: SystemConnection, table: SourceTable): Promise<TableInfo | undefined> {
    const isCurrent = connection.watchDefinition(this.tableName.name);
    const info = await table.find();
    this.lastSeen = info?.isMarked && !info.isForeign ? { info, isCurrent } : undefined;
    return info;
  }

  private async load(context: LoadContext): Promise<TableContents> {
    const { table, definition, listing } = context;
    await table.createSchema();
    const query = definition.sql ?? listing.lake?.query;
    if (query !== undefined) return this.publish(context, query);
    return this.loadFiles(context, definition.options);
  }

  private async loadFiles(context: LoadContext, options: ReadOptions): Promise<TableContents> {
    const { connection, table, definition, plan, manifest } = context;
    const request = {
      files: plan.toRead.map(({ path }) => path),
      format: fileFormatOf(definition),
      options,
      isInPlace: definition.mode === 'view',
      scratchFolder: this.scratchFolder,
    };
    const typed = Object.keys(options.types ?? {});
    try {
      const { outcome, guesses } = await readFiles(connection, request, (rows) =>
        this.publish(context, rows, typed),
      );
      return { ...outcome, guesses };
    } catch (error) {
      if (error instanceof EmptyFilesError && plan.action === 'append')
        return this.manifests.commit(connection, manifest, () => describe(table, 'TABLE', manifest));
      if (!(error instanceof RereadAsTextError)) throw error;
      const asText = Object.fromEntries(error.columns.map((column) => [column, 'VARCHAR']));
      return this.loadFiles(context, { ...options, types: { ...options.types, ...asText } });
    }
  }

  /** Readers see the old table until the commit, and the new one after it. */
  private publish(
    context: LoadContext,
    query: string,
    typed: readonly string[] = [],
  ): Promise<TableContents> {
    const { connection, table, definition, plan, manifest } = context;
    const kind = kindOf(definition);
    return this.manifests.commit(connection, manifest, async () => {
      if (plan.action === 'append') await append(connection, table, query, typed);
      else await table.replace(context.kind, kind, query);
      if ((await changedMeanwhile(context)).length > 0) throw new Error('A file changed while it was read.');
      return describe(table, kind, manifest);
    });
  }
}

/** Whether the table already holds what the source's query would return now. */
function isQueryUpToDate(
  current: LoadManifest | undefined,
  { config, inputsVersion }: RefreshRequest,
): boolean {
  return (
    current?.recipe === config.recipe &&
    current.rebuildId === config.rebuildId &&
    current.snapshot === inputsVersion
  );
}

function kindOf({ mode }: Definition): TableKind {
  return mode === 'view' ? 'VIEW' : 'TABLE';
}

/** Only local files can change during a read: an object store exposes only complete objects. */
async function changedMeanwhile({ listing, definition, plan }: LoadContext): Promise<LocalFile[]> {
  return listing.local && definition.settleSeconds > 0 ? findChanged(plan.toRead as LocalFile[]) : [];
}

async function describe(
  table: SourceTable,
  kind: TableKind,
  { files, loadedAt }: LoadManifest,
): Promise<TableContents> {
  const bytes = files.size > 0 ? [...files.values()].reduce((sum, { size }) => sum + size, 0) : null;
  const isCounted = kind === 'TABLE' || (bytes !== null && bytes <= COUNTED_VIEW_BYTES_MAX);
  const [columns, rows] = [await table.columns(), isCounted ? await table.count() : null];
  return { rows, bytes, files: files.size, columns, guesses: [], loadedAt };
}

/** Throws if a table of this name exists and was not created by a source. */
function requireOwnedBySource(
  info: TableInfo | undefined,
  { name }: Definition,
  manifest: LoadManifest | undefined,
): void {
  if (!info || (info.isMarked && manifest)) return;
  const message = `There is a ${info.kind.toLowerCase()} ${name} already, which no source made. Drop or rename it.`;
  throw new DomainError('already_exists', message);
}
