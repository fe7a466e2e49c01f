import { foldCase, quoteIdentifier } from '#columnar';
import type { Workbench } from '#engine';
import { type Column, columnsOf, schemaChanges } from './columns.js';
import { findFits, type Fit } from './fits.js';
import type { SourceTable } from './source-table.js';

const ARRIVALS = 'temp.main.perigee_arrivals';

/** A cast to text would turn 1.10 into 1.1, so these columns have to be read again, as they are spelled. */
export class TextWanted extends Error {
  constructor(readonly columns: readonly string[]) {
    super('Some columns must be read as text.');
  }
}

/**
 * In a transaction. INSERT alone would round 1.5 into a column of integers, so columns are widened and added to fit.
 * `typed` names the columns whose types were given to the reader.
 */
export async function append(
  bench: Workbench,
  table: SourceTable,
  query: string,
  typed: readonly string[],
): Promise<void> {
  await bench.run(`CREATE TEMP TABLE ${ARRIVALS} AS ${query}`);
  const held = { name: table.fullName, columns: await table.columns() };
  const arrived = { name: ARRIVALS, columns: await columnsOf(bench, `FROM ${ARRIVALS}`) };
  const fitOf = await findFits(bench, held, arrived);
  const given = new Set(typed.map(foldCase));
  const misread = arrived.columns.filter(
    ({ name, type }) => fitOf(name) === 'text' && type !== 'VARCHAR' && !given.has(foldCase(name)),
  );
  if (misread.length > 0) throw new TextWanted(misread.map(({ name }) => name));

  const select = (columns: readonly Column[], givesWay: Fit): string =>
    columns
      .map(({ name }) => {
        const [column, fit] = [quoteIdentifier(name), fitOf(name)];
        return `${fit === givesWay ? 'NULL' : column}${fit === 'text' ? '::VARCHAR' : ''} AS ${column}`;
      })
      .join(', ');
  const newRows = `SELECT ${select(arrived.columns, 'held type')} FROM ${ARRIVALS}`;
  const allRows = `SELECT ${select(held.columns, 'new type')} FROM ${held.name} UNION ALL BY NAME ${newRows}`;
  if (schemaChanges(held.columns, await columnsOf(bench, allRows)).length > 0)
    await table.replace('TABLE', 'TABLE', allRows);
  else await bench.run(`INSERT INTO ${held.name} BY NAME ${newRows}`);
  await bench.run(`DROP TABLE ${ARRIVALS}`);
}
