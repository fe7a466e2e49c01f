import { posix } from 'node:path';
import { formatOfCode, type NumberFormat } from './number-formats.js';
import { attribute, TextRuns, type Tag, tagsOf } from './tags.js';
import type { Zip } from './zip.js';

export const WORKBOOK_ENTRY = 'xl/workbook.xml';

/** A workbook's shared strings are all held in memory. */
const STRINGS_MAX = 10_000_000;
const STRINGS_LENGTH_MAX = 256 * 2 ** 20;
const LISTED_TAGS_MAX = 100_000;

const [nameOf, idOf, stateOf, date1904Of] = [
  attribute('name'),
  attribute('id'),
  attribute('state'),
  attribute('date1904'),
];
const [relationOf, roleOf, targetOf] = [attribute('Id'), attribute('Type'), attribute('Target')];
const [formatIdOf, formatCodeOf] = [attribute('numFmtId'), attribute('formatCode')];

export interface Sheet {
  readonly name: string;
  readonly entry: string;
  readonly isHidden: boolean;
}

export interface Workbook {
  readonly zip: Zip;
  readonly sheets: readonly Sheet[];
  /** The shared strings, which cells refer to by index. */
  readonly strings: readonly string[];
  readonly countsFrom1904: boolean;
  /** The number format of each cell style, by index. */
  readonly formats: readonly NumberFormat[];
}

async function listTags(zip: Zip, entry: string, names: readonly string[]): Promise<Tag[]> {
  const found: Tag[] = [];
  for await (const tags of tagsOf(zip.text(entry)))
    for (const tag of tags)
      if (names.includes(tag.name) && found.push(tag) > LISTED_TAGS_MAX)
        throw new Error('it has too many sheets or styles');
  return found;
}

export async function readWorkbook(zip: Zip): Promise<Workbook> {
  const tags = await listTags(zip, WORKBOOK_ENTRY, ['sheet', 'workbookPr']);
  const relations = await listTags(zip, 'xl/_rels/workbook.xml.rels', ['Relationship']);
  const entryOf = (tag: Tag): string => posix.resolve('/xl', targetOf(tag) ?? '').slice(1);
  const entries = new Map(relations.map((tag) => [relationOf(tag), entryOf(tag)]));
  const entryFor = (role: string): string => {
    const relation = relations.find((tag) => roleOf(tag)?.endsWith(`/${role}`));
    return relation ? entryOf(relation) : `xl/${role}.xml`;
  };
  const sheets = tags
    .filter(({ name }) => name === 'sheet')
    .map((tag) => ({
      name: nameOf(tag) ?? '',
      entry: entries.get(idOf(tag)) ?? '',
      isHidden: (stateOf(tag) ?? 'visible') !== 'visible',
    }));

  const styles = await listTags(zip, entryFor('styles'), ['numFmt', 'cellXfs', 'xf', '/cellXfs']);
  const [start, end] = ['cellXfs', '/cellXfs'].map((wanted) =>
    styles.findIndex(({ name }) => name === wanted),
  );
  const codes = new Map(
    styles
      .slice(0, start)
      .flatMap((tag) => (tag.name === 'numFmt' ? [[formatIdOf(tag), formatCodeOf(tag)]] : [])),
  );
  return {
    zip,
    sheets,
    strings: await readStrings(zip, entryFor('sharedStrings')),
    countsFrom1904: tags.some((tag) => ['1', 'true'].includes(date1904Of(tag) ?? '')),
    formats: styles
      .slice(start! + 1, end)
      .map((tag) => formatOfCode(Number(formatIdOf(tag)), codes.get(formatIdOf(tag)))),
  };
}

async function readStrings(zip: Zip, entry: string): Promise<string[]> {
  const strings: string[] = [];
  const runs = new TextRuns();
  let length = 0;
  for await (const tags of tagsOf(zip.text(entry))) {
    for (const tag of tags) {
      runs.add(tag);
      const endsString = tag.name === '/si' || (tag.name === 'si' && tag.attributes.endsWith('/'));
      if (!endsString) continue;
      // A copy, since a slice would keep the XML around it in memory.
      strings.push(Buffer.from(runs.take()).toString());
      length += strings.at(-1)!.length;
    }
    if (strings.length > STRINGS_MAX || length > STRINGS_LENGTH_MAX)
      throw new Error('it has more than the limit of 10 million different texts, or of 256 Mi characters');
  }
  return strings;
}
