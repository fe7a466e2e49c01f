// Dumps and restores DuckLake's catalog. The built-in Postgres has no pg_dump, and these tables are simple
// enough to do without it.
import { z } from 'zod';
import { type Db, DumpReader, qualified, writeDump } from '#platform/metadata';

const SCHEMA = 'public';

const headerSchema = z.object({
  format: z.literal('perigee-lake-catalog'),
  version: z.literal(1),
  tables: z.array(z.object({ name: z.string(), definition: z.string(), indexes: z.array(z.string()) })),
});

type Table = z.infer<typeof headerSchema>['tables'][number];

/** `definition` is the column and constraint list of CREATE TABLE. */
const TABLES = `
  SELECT relname AS name,
    concat_ws(', ',
      (SELECT string_agg(
          concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod), CASE WHEN attnotnull THEN 'NOT NULL' END,
            'DEFAULT ' || pg_get_expr(adbin, adrelid)),
          ', ' ORDER BY attnum)
        FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
        WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped),
      (SELECT string_agg(pg_get_constraintdef(oid), ', ') FROM pg_constraint WHERE conrelid = t.oid AND contype IN ('p', 'u', 'c'))
    ) AS definition,
    ARRAY(
      SELECT pg_get_indexdef(indexrelid) FROM pg_index
      WHERE indrelid = t.oid AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid)
    ) AS indexes
  FROM pg_class t WHERE relnamespace = '${SCHEMA}'::regnamespace AND relkind = 'r' AND relname LIKE 'ducklake\\_%'
  ORDER BY relname`;

/** `db` must be in a snapshot transaction on the catalog's database. */
export async function writeCatalogBackup(
  db: Db,
  path: string,
  onRows: (count: number) => void,
): Promise<void> {
  const tables = await db.query<Table[]>(TABLES);
  const header: z.infer<typeof headerSchema> = { format: 'perigee-lake-catalog', version: 1, tables };
  await writeDump(db, path, header, { schema: SCHEMA, names: tables.map(({ name }) => name) }, onRows);
}

export async function hasCatalog(db: Db): Promise<boolean> {
  return (await db.query<Table[]>(TABLES)).length > 0;
}

/** Replaces the catalog within `db`'s transaction. */
export async function readCatalogBackup(db: Db, path: string): Promise<void> {
  const dump = new DumpReader(path);
  const { tables } = headerSchema.parse(await dump.header());
  for (const { name } of await db.query<Table[]>(TABLES))
    await db.query(`DROP TABLE ${qualified(SCHEMA, name)}`);
  for (const { name, definition } of tables)
    await db.query(`CREATE TABLE ${qualified(SCHEMA, name)} (${definition})`);
  await dump.loadInto(db, { schema: SCHEMA, names: tables.map(({ name }) => name) });
  for (const index of tables.flatMap(({ indexes }) => indexes)) await db.query(index);
}
