import type { Catalog } from '#engine';
import { literalsOf, shapeOf } from '#sql-text';
import type { Rights } from '../rights/rights.js';
import type { Judgement } from '../statements/index.js';
import type { Secrecy } from './screen.js';

/** All that is known of a statement that is allowed. It holds no connection, so it can be kept. */
export interface Verdict extends Judgement, Secrecy {
  readonly names: readonly string[];
  readonly restsOnLake: boolean;
}

/** A verdict for every statement of one shape that has the same fixed literals. */
interface Template {
  readonly verdict: Verdict;
  /** For each literal, its text, or nothing if any will do. */
  readonly fixed: readonly (string | undefined)[];
  /** What runs in place of all that comes before the first free literal. The rest runs as it was written. */
  readonly head: string;
}

const KEPT_CHARACTERS_MAX = 8 * 2 ** 20;
const ENTRY_CHARACTERS = 256;
const ENTRY_CHARACTERS_MAX = KEPT_CHARACTERS_MAX / 64;

/**
 * Spares a statement its check if it has come before, for as long as the rights and the catalog are the same. It
 * may differ in values that the check did not look at, as one look-up by key does from the next.
 */
export class Verdicts {
  private readonly kept: Map<string, Template> = new Map();
  private characters: number = 0;

  /** What a verdict rests on beside its statement. */
  static groundsOf(rights: Rights, { objects, routines }: Catalog): string {
    return `${rights.digest} ${objects.serial} ${routines.serial} `;
  }

  get(grounds: string, sql: string): Verdict | undefined {
    if (sql.length > ENTRY_CHARACTERS_MAX) return undefined;
    const same = this.kept.get(grounds + sql);
    if (same) return same.verdict;
    const literals = literalsOf(sql);
    const { verdict, fixed, head } = this.kept.get(grounds + shapeOf(sql, literals)) ?? {};
    if (!fixed?.every((text, at) => text === undefined || text === literals[at]!.text)) return undefined;
    return { ...verdict!, text: head + sql.slice(literals[fixed.indexOf(undefined)]!.start) };
  }

  /** `freeStarts` has the place of each literal that could be any other. */
  put(grounds: string, sql: string, verdict: Verdict, freeStarts: ReadonlySet<number>): void {
    if (sizeOf(grounds + sql, verdict) > ENTRY_CHARACTERS_MAX) return;
    const literals = literalsOf(sql);
    const first = literals.find(({ start }) => freeStarts.has(start));
    const shape = grounds + shapeOf(sql, literals);
    if (!first || this.kept.has(shape)) return this.keep(grounds + sql, { verdict, fixed: [], head: '' });
    this.keep(shape, {
      verdict,
      fixed: literals.map(({ start, text }) => (freeStarts.has(start) ? undefined : text)),
      head: verdict.text.slice(0, first.start - sql.length),
    });
  }

  private keep(key: string, template: Template): void {
    if (this.kept.has(key)) return;
    this.kept.set(key, template);
    this.characters += sizeOf(key, template.verdict);
    for (const [oldKey, old] of this.kept) {
      if (this.characters <= KEPT_CHARACTERS_MAX) break;
      this.kept.delete(oldKey);
      this.characters -= sizeOf(oldKey, old.verdict);
    }
  }
}

function sizeOf(key: string, { text }: Verdict): number {
  return ENTRY_CHARACTERS + key.length + text.length;
}
