// Decides what a check has to do, by comparing the table's manifest with the files at the source's URI.
import type { StoredFile } from '#data/storage';
import { DomainError } from '#platform/common';
import type { Definition } from './definitions/definition.js';
import { digestOf } from './digest.js';
import { noFileAt } from './failures.js';
import {
  byPath,
  type Difference,
  differenceOf,
  followCompression,
  followRenames,
} from './files/difference.js';
import { contentOf, type LocalFile } from './files/local-files.js';
import { someNames } from './files/names.js';
import { type Postponement, SettleTracker } from './files/settle-tracker.js';
import type { SourceListing } from './files/list-source.js';
import type { LoadManifest } from './tables/manifest-store.js';

export interface Plan {
  readonly action: 'nothing' | 'update-manifest' | 'replace' | 'append';
  readonly toRead: readonly StoredFile[];
  /** The manifest's files after the plan has run. */
  readonly after: Pick<LoadManifest, 'files' | 'hasOrphans'>;
  readonly difference: Difference;
  readonly warnings: readonly string[];
}

export type LoadConfig = Pick<LoadManifest, 'recipe' | 'appendedFrom' | 'rebuildId'>;

/** After this long, a steady stream of new files no longer delays loading those that are complete. */
export const UNSETTLED_WAIT_MAX_MS = 10_000;

export function loadConfigOf(
  { uri, sql, format, mode, options }: Definition,
  rebuildId: string | null,
): LoadConfig {
  const appendedFrom = mode === 'append' ? digestOf(uri) : null;
  return { recipe: digestOf([uri, sql, format, mode, options]), appendedFrom, rebuildId };
}

/** Plans the checks of one source, leaving out files that are still being written. */
export class Planner {
  private readonly settleTracker: SettleTracker = new SettleTracker();
  private waitingSince: number | undefined;

  /** `current` is undefined if there is no table. No plan is returned if everything has to wait. */
  async plan(
    definition: Definition,
    config: LoadConfig,
    current: LoadManifest | undefined,
    listing: SourceListing,
  ): Promise<{ plan?: Plan; wait?: Postponement }> {
    const whole = planFor(definition, config, current, listing);
    const { added, changed, removed } = whole.difference;
    const settleMs = listing.local ? definition.settleSeconds * 1000 : 0;
    const gone = removed.map(({ path }) => path);
    const unsettled = await this.settleTracker.findUnsettled(
      [...added, ...changed] as LocalFile[],
      gone,
      settleMs,
    );
    if (!unsettled) {
      this.waitingSince = undefined;
      if (whole.action === 'replace' && definition.uri && !listing.lake && listing.files.length === 0)
        throw noFileAt(definition.uri);
      return { plan: whole };
    }

    const waitedMs = performance.now() - (this.waitingSince ??= performance.now());
    const files = listing.files.filter(({ path }) => !unsettled.paths.has(path));
    const isDue = definition.mode === 'append' || waitedMs > settleMs + UNSETTLED_WAIT_MAX_MS;
    if (!isDue || files.length === 0 || changed.some(({ path }) => unsettled.paths.has(path)))
      return { wait: unsettled };
    const plan = planFor(definition, config, current, { ...listing, files });
    if (plan.action === 'replace') this.waitingSince = undefined;
    return { plan, wait: unsettled };
  }
}

function planFor(
  { sql }: Definition,
  config: LoadConfig,
  current: LoadManifest | undefined,
  listed: SourceListing,
): Plan {
  const listing = config.appendedFrom ? { ...listed, files: listed.files.filter(mayHaveRows) } : listed;
  const reusable = current?.rebuildId === config.rebuildId ? current : undefined;
  const isCurrent = reusable?.recipe === config.recipe;
  if (config.appendedFrom && listing.lake)
    throw new DomainError(
      'invalid_request',
      'An Iceberg or Delta table cannot be appended. Its mode is load or view.',
    );
  if (config.appendedFrom && reusable?.appendedFrom) {
    const appending = planAppend(reusable, listing, config);
    // A full reload would lose the rows of files that no longer exist.
    if (isCurrent || appending.areSomeGone) return appending;
  }
  const { files, warnings, lake } = listing;
  const difference = differenceOf(current?.files ?? byPath([]), files);
  const isSame =
    isCurrent &&
    sql === undefined &&
    reusable.snapshot === (lake?.version ?? null) &&
    difference.added.length + difference.changed.length + difference.removed.length === 0;
  return {
    action: isSame ? 'nothing' : 'replace',
    toRead: files,
    after: { files: byPath(files), hasOrphans: false },
    difference,
    warnings,
  };
}

/** A file is appended only once, so an empty one must wait. A web server may report no size at all. */
function mayHaveRows({ path, size }: StoredFile): boolean {
  return size > 0 || /^https?:/i.test(path);
}

function planAppend(
  current: LoadManifest,
  listed: SourceListing,
  config: LoadConfig,
): Plan & { areSomeGone: boolean } {
  const [before, isCurrent] = [current.files, current.recipe === config.recipe];
  const renamed = listed.local ? followRenames(before, listed.files) : before;
  const { known, files } = followCompression(renamed, listed.files);
  const hasMoved = current.appendedFrom !== config.appendedFrom;
  // The files at the new URI could be copies or different data, and there is no way to tell.
  if (hasMoved && files.length > 0 && !files.some(({ path }) => known.has(path)))
    throw new DomainError(
      'invalid_request',
      'The new uri has none of the files that were appended. To drop their rows and start over, refresh with rebuild.',
    );
  const hasOrphans = current.hasOrphans || known.size < before.size;
  const { added, changed, removed } = differenceOf(known, files);
  const rewritten = changed.filter((file) => contentOf(file) !== contentOf(known.get(file.path)!));
  const warnings = [
    rewritten.length > 0 &&
      `Changed since they were appended, and not loaded again: ${someNames(rewritten)}.`,
    !isCurrent && 'The new definition holds only for new files, since some that were appended are gone.',
  ];
  return {
    action: added.length > 0 ? 'append' : known === before && !hasMoved ? 'nothing' : 'update-manifest',
    toRead: added,
    after: { files: added.length > 0 ? byPath([...known.values(), ...added]) : known, hasOrphans },
    difference: { added, changed: [], removed: [] },
    warnings: [...listed.warnings, ...warnings.filter((warning) => warning !== false)],
    areSomeGone: hasOrphans || removed.length > 0,
  };
}
