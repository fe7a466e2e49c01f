// DuckDB's SQL for the editor, with completion from the catalog.
import type { Completion, CompletionContext, CompletionResult } from '@codemirror/autocomplete';
import { PostgreSQL, sql, SQLDialect } from '@codemirror/lang-sql';
import type { Extension } from '@codemirror/state';
import { TokenReader } from '#engine/sql';
import type { Catalog, CatalogTable } from '../catalog.js';

const KEYWORDS = `all alter analyze and anti any as asc asof attach begin between by call cascade case cast check checkpoint
  collate columns comment commit conflict constraint copy create cross cube current database default delete desc describe
  detach distinct do drop else end except exclude execute exists explain export false filter first following for foreign
  from full function glob group grouping having if ilike import in index inner insert install intersect into is join key
  last lateral left like limit load macro matched materialized merge natural not nothing null nulls offset on or order
  outer over partition pivot positional pragma preceding prepare primary qualify range recursive references rename replace
  reset returning right rollback rollup row rows sample schema secret select semi sequence set show summarize table
  tables temp temporary then to transaction true truncate try_cast type unbounded union unique unpivot update use using
  values variable view when where window with`;
const TYPES = `bigint bit blob boolean date decimal double enum float hugeint int integer interval json map numeric real
  smallint struct text time timestamp timestamptz tinyint ubigint uhugeint uinteger usmallint utinyint uuid varchar`;

const DUCKDB = SQLDialect.define({
  ...PostgreSQL.spec,
  keywords: KEYWORDS.replaceAll(/\s+/g, ' '),
  types: TYPES.replaceAll(/\s+/g, ' '),
  caseInsensitiveIdentifiers: true,
});

/** Only this much text around the cursor is searched for the tables of its statement. */
const CONTEXT_LENGTH = 20_000;
const BARE_WORD = /^[\p{L}\p{N}_]*$/u;

type Namespace = Record<string, { self: Completion; children: Namespace | Completion[] }>;

export function sqlLanguage(catalog: Catalog | undefined): Extension {
  const language = sql({ dialect: DUCKDB, upperCaseKeywords: true, schema: catalog && namespaceOf(catalog) });
  if (!catalog) return language;
  const autocomplete = (context: CompletionContext): CompletionResult | null =>
    completeColumn(context, catalog);
  return [language, DUCKDB.language.data.of({ autocomplete })];
}

function columnsOf({ columns }: CatalogTable, { spell }: Catalog): Completion[] {
  return columns.map(({ name, type }) => ({
    label: name,
    apply: spell(name),
    detail: type.toLowerCase(),
    type: 'property',
    boost: 2,
  }));
}

function namespaceOf(catalog: Catalog): Namespace {
  const root = Object.create(null) as Namespace;
  for (const table of catalog.tables) {
    let level = root;
    for (const [depth, name] of table.path.entries()) {
      const isTable = depth === table.path.length - 1;
      const self = {
        label: name,
        apply: catalog.spell(name),
        type: isTable ? 'class' : 'namespace',
        boost: 1,
      };
      const children = isTable ? columnsOf(table, catalog) : (Object.create(null) as Namespace);
      // The editor treats an unescaped dot as a separator between levels.
      const entry = (level[name.replaceAll('.', '\\.')] ??= { self, children });
      if (Array.isArray(entry.children)) break;
      level = entry.children;
    }
  }
  return root;
}

/** The library completes a column only after its table's name and a dot. */
function completeColumn(context: CompletionContext, catalog: Catalog): CompletionResult | null {
  const { state, pos, explicit } = context;
  const word = context.matchBefore(/[\p{L}\p{N}_]*/u)!;
  const isInText = context.tokenBefore(['String', 'LineComment', 'BlockComment', 'QuotedIdentifier']);
  if ((word.text === '' && !explicit) || isInText || state.sliceDoc(word.from - 1, word.from) === '.')
    return null;
  const before = state
    .sliceDoc(Math.max(0, pos - CONTEXT_LENGTH), pos)
    .split(';')
    .at(-1)!;
  const reader = new TokenReader(before + state.sliceDoc(pos, pos + CONTEXT_LENGTH).split(';')[0]!);
  const mentioned = new Set<string>();
  for (let token; (token = reader.next());) mentioned.add(token.text.toLowerCase());
  const tables = catalog.tables.filter(({ name }) => mentioned.has(name.toLowerCase()));
  return {
    from: word.from,
    options: tables.flatMap((table) => columnsOf(table, catalog)),
    validFor: BARE_WORD,
  };
}
