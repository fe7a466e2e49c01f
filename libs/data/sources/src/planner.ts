// What a check has to do, from what the table holds and what is at its place.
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
import { Settling, type Wait } from './files/settling.js';
import type { Survey } from './files/survey.js';
import type { Receipt } from './tables/ledger.js';

export interface Plan {
  /** To `note` changes only the receipt. */
  readonly action: 'nothing' | 'note' | 'replace' | 'append';
  readonly toRead: readonly StoredFile[];
  /** What the table holds afterwards. */
  readonly kept: Pick<Receipt, 'files' | 'hasOrphans'>;
  readonly difference: Difference;
  readonly warnings: readonly string[];
}

export type Edition = Pick<Receipt, 'recipe' | 'appendedFrom' | 'rebuildId'>;

/** After this long, new files that keep coming no longer hold back those that are complete. */
export const PATIENCE_MS = 10_000;

export function editionOf(
  { uri, sql, format, mode, options }: Definition,
  rebuildId: string | null,
): Edition {
  const appendedFrom = mode === 'append' ? digestOf(uri) : null;
  return { recipe: digestOf([uri, sql, format, mode, options]), appendedFrom, rebuildId };
}

/** Plans one source's checks, and leaves out of them the files that are still being written. */
export class Planner {
  private readonly settling: Settling = new Settling();
  private waitingSince: number | undefined;

  /** `held` is absent while there is no table. There is no plan if all has to wait. */
  async plan(
    definition: Definition,
    edition: Edition,
    held: Receipt | undefined,
    found: Survey,
  ): Promise<{ plan?: Plan; wait?: Wait }> {
    const whole = planFor(definition, edition, held, found);
    const { added, changed, removed } = whole.difference;
    const settleMs = found.local ? definition.settleSeconds * 1000 : 0;
    const gone = removed.map(({ path }) => path);
    const unrest = await this.settling.findUnrest([...added, ...changed] as LocalFile[], gone, settleMs);
    if (!unrest) {
      this.waitingSince = undefined;
      if (whole.action === 'replace' && definition.uri && !found.lake && found.files.length === 0)
        throw noFileAt(definition.uri);
      return { plan: whole };
    }

    const waitedMs = performance.now() - (this.waitingSince ??= performance.now());
    const files = found.files.filter(({ path }) => !unrest.paths.has(path));
    const isDue = definition.mode === 'append' || waitedMs > settleMs + PATIENCE_MS;
    if (!isDue || files.length === 0 || changed.some(({ path }) => unrest.paths.has(path)))
      return { wait: unrest };
    const plan = planFor(definition, edition, held, { ...found, files });
    if (plan.action === 'replace') this.waitingSince = undefined;
    return { plan, wait: unrest };
  }
}

function planFor({ sql }: Definition, edition: Edition, held: Receipt | undefined, listed: Survey): Plan {
  const found = edition.appendedFrom ? { ...listed, files: listed.files.filter(mayHaveRows) } : listed;
  const kept = held?.rebuildId === edition.rebuildId ? held : undefined;
  const isCurrent = kept?.recipe === edition.recipe;
  if (edition.appendedFrom && found.lake)
    throw new DomainError(
      'invalid_request',
      'An Iceberg or Delta table cannot be appended. Its mode is load or view.',
    );
  if (edition.appendedFrom && kept?.appendedFrom) {
    const appending = planAppend(kept, found, edition);
    // To start over would lose the rows of the files that are gone.
    if (isCurrent || appending.areSomeGone) return appending;
  }
  const { files, warnings, lake } = found;
  const difference = differenceOf(held?.files ?? byPath([]), files);
  const isSame =
    isCurrent &&
    sql === undefined &&
    kept.snapshot === (lake?.version ?? null) &&
    difference.added.length + difference.changed.length + difference.removed.length === 0;
  return {
    action: isSame ? 'nothing' : 'replace',
    toRead: files,
    kept: { files: byPath(files), hasOrphans: false },
    difference,
    warnings,
  };
}

/** A file is appended only once, so one that is still empty must wait. A web server need not tell a size. */
function mayHaveRows({ path, size }: StoredFile): boolean {
  return size > 0 || /^https?:/i.test(path);
}

function planAppend(held: Receipt, listed: Survey, edition: Edition): Plan & { areSomeGone: boolean } {
  const [before, isCurrent] = [held.files, held.recipe === edition.recipe];
  const renamed = listed.local ? followRenames(before, listed.files) : before;
  const { known, files } = followCompression(renamed, listed.files);
  const hasMoved = held.appendedFrom !== edition.appendedFrom;
  // They may be copies, or other data.
  if (hasMoved && files.length > 0 && !files.some(({ path }) => known.has(path)))
    throw new DomainError(
      'invalid_request',
      'The new uri has none of the files that were appended. To drop their rows and start over, refresh with rebuild.',
    );
  const hasOrphans = held.hasOrphans || known.size < before.size;
  const { added, changed, removed } = differenceOf(known, files);
  const rewritten = changed.filter((file) => contentOf(file) !== contentOf(known.get(file.path)!));
  const warnings = [
    rewritten.length > 0 &&
      `Changed since they were appended, and not loaded again: ${someNames(rewritten)}.`,
    !isCurrent && 'The new definition holds only for new files, since some that were appended are gone.',
  ];
  return {
    action: added.length > 0 ? 'append' : known === before && !hasMoved ? 'nothing' : 'note',
    toRead: added,
    kept: { files: added.length > 0 ? byPath([...known.values(), ...added]) : known, hasOrphans },
    difference: { added, changed: [], removed: [] },
    warnings: [...listed.warnings, ...warnings.filter((warning) => warning !== false)],
    areSomeGone: hasOrphans || removed.length > 0,
  };
}
