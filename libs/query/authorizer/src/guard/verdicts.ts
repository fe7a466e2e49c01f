import type { Catalog } from '#engine/duckdb';
import { literalsOf, shapeOf } from '#engine/sql';
import type { Rights } from '#identity/rules';
import type { Judgement } from '../statements/index.js';
import type { Secrecy } from './screen.js';

/** All that is known of a statement that is allowed. It holds no connection, so it can be kept. */
export interface Verdict extends Judgement, Secrecy {
  readonly names: readonly string[];
  readonly restsOnLake: boolean;
}

/** How a verdict applies to the other statements of its shape. */
interface Template {
  /** For each literal, its text, or nothing if any will do. */
  readonly fixed: readonly (string | undefined)[];
  /** What runs in place of all that comes before the first free literal. The rest runs as it was written. */
  readonly head: string;
}

interface Kept {
  readonly verdict: Verdict;
  /** Absent if it is kept under its exact text. */
  readonly template?: Template;
  readonly keptAt: number;
}

const KEPT_CHARACTERS_MAX = 8 * 2 ** 20;
const ENTRY_CHARACTERS = 256;
const ENTRY_CHARACTERS_MAX = KEPT_CHARACTERS_MAX / 64;
/** Nobody asks again for a verdict whose grounds have changed, so age makes room as well as size. */
const KEPT_MS = 60_000;

/**
 * Spares a statement its check if it has come before, for as long as the rights and the catalog are the same. It
 * may differ in values that the check did not look at, as one look-up by key does from the next.
 */
export class Verdicts {
  private readonly kept: Map<string, Kept> = new Map();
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
    const alike = this.kept.get(grounds + shapeOf(sql, literals));
    if (!alike?.template) return undefined;
    const { fixed, head } = alike.template;
    if (fixed.some((text, at) => text !== undefined && text !== literals[at]!.text)) return undefined;
    const firstFree = literals[fixed.indexOf(undefined)]!;
    return { ...alike.verdict, text: head + sql.slice(firstFree.start) };
  }

  /** `freeStarts` has the place of each literal that could be any other. */
  put(grounds: string, sql: string, verdict: Verdict, freeStarts: ReadonlySet<number>): void {
    if (sizeOf(grounds + sql, verdict) > ENTRY_CHARACTERS_MAX) return;
    const literals = literalsOf(sql);
    const firstFree = literals.find(({ start }) => freeStarts.has(start));
    const tail = firstFree && sql.slice(firstFree.start);
    const shape = grounds + shapeOf(sql, literals);
    if (tail === undefined || !verdict.text.endsWith(tail) || this.kept.has(shape))
      return this.keep(grounds + sql, verdict);
    const fixed = literals.map(({ start, text }) => (freeStarts.has(start) ? undefined : text));
    this.keep(shape, verdict, { fixed, head: verdict.text.slice(0, -tail.length) });
  }

  private keep(key: string, verdict: Verdict, template?: Template): void {
    if (this.kept.has(key)) return;
    const now = performance.now();
    this.kept.set(key, { verdict, template, keptAt: now });
    this.characters += sizeOf(key, verdict);
    for (const [oldKey, old] of this.kept) {
      if (this.characters <= KEPT_CHARACTERS_MAX && now - old.keptAt < KEPT_MS) break;
      this.kept.delete(oldKey);
      this.characters -= sizeOf(oldKey, old.verdict);
    }
  }
}

function sizeOf(key: string, { text }: Verdict): number {
  return ENTRY_CHARACTERS + key.length + text.length;
}
