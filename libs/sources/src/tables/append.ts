import { quoteIdentifier } from '#columnar';
import type { Workbench } from '#engine';
import { type Column, columnsOf, schemaChanges, typesByName } from './columns.js';
import type { SourceTable } from './source-table.js';

const ARRIVALS = 'temp.main.perigee_arrivals';

/** Within one of these, DuckDB finds a type that holds both. Across them it would make a 1 of TRUE, or fail. */
const FAMILIES = [
  /\]$/,
  /^STRUCT/,
  /^MAP/,
  /^(U?\w*INT(EGER)?|FLOAT|DOUBLE|DECIMAL.*)$/,
  /^(DATE|TIMESTAMP)/,
];

/** In a transaction. INSERT alone would round 1.5 into a column of integers, so columns are widened and added to fit. */
export async function append(bench: Workbench, table: SourceTable, query: string): Promise<void> {
  await bench.run(`CREATE TEMP TABLE ${ARRIVALS} AS ${query}`);
  const held = await table.columns();
  const arrived = await tellingColumns(bench, held);
  const [heldType, arrivedType] = [typesByName(held), typesByName(arrived)];
  const selected = (columns: readonly Column[]): string =>
    columns
      .map(({ name }) => {
        const cast = clash(heldType(name), arrivedType(name)) ? '::VARCHAR' : '';
        return `${quoteIdentifier(name)}${cast} AS ${quoteIdentifier(name)}`;
      })
      .join(', ') || `NULL AS ${quoteIdentifier(held[0]!.name)}`;
  const newRows = `SELECT ${selected(arrived)} FROM ${ARRIVALS}`;
  const allRows = `SELECT ${selected(held)} FROM ${table.fullName} UNION ALL BY NAME ${newRows}`;
  if (schemaChanges(held, await columnsOf(bench, allRows)).length > 0)
    await table.replace('TABLE', 'TABLE', allRows);
  else await bench.run(`INSERT INTO ${table.fullName} BY NAME ${newRows}`);
  await bench.run(`DROP TABLE ${ARRIVALS}`);
}

/** The type of a column without values is only a guess, and must not change the table's. */
async function tellingColumns(bench: Workbench, held: readonly Column[]): Promise<Column[]> {
  const [arrived, heldType] = [await columnsOf(bench, `FROM ${ARRIVALS}`), typesByName(held)];
  const tests = arrived.map(({ name }) => `count(${quoteIdentifier(name)}) > 0`);
  const [row] = await bench.rows<{ filled: boolean[] }>(
    `SELECT [${tests.join(', ')}] AS filled FROM ${ARRIVALS}`,
  );
  return arrived.filter(({ name }, at) => row!.filled[at] || !heldType(name));
}

function clash(one: string | null, other: string | null): boolean {
  if (one === null || other === null || one === other) return false;
  const [family, otherFamily] = [one, other].map((type) => FAMILIES.findIndex((names) => names.test(type)));
  return family !== otherFamily || family === -1;
}
