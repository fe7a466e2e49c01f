import assert from 'node:assert/strict';
import { fromLogicalType, quoteIdentifier, quoteString } from '#engine/columnar';
import {
  FILTER_NODES_MAX,
  FILTER_SQL_LENGTH_MAX,
} from '../../../libs/protocols/flight/src/airport/filters/translator.js';
import { whereCondition } from '../../../libs/protocols/flight/src/airport/filters/where-condition.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { damageBytes } from '../damage-bytes.js';
import { damageTree } from '../damage-tree.js';
import { anyCondition, COLUMNS, constant, LONG_NAMED, node, reference } from '../filter-trees.js';
import type { Random } from '../random.js';
import type { Target } from '../target.js';

const WORDS = ['"', '\\', '[', '{"children":[', '9', '-', 'NaN', 'e', "'", '\\u0000', '\\ud800', ' '];
/** Stands for the names in a filter's text, so that damage falls on the filters and not on the long name. */
const NAMES = '"NAMES"';

const db = await plainDuckDb();
await db.rows(`SET threads = 1;
  CREATE TABLE t (${COLUMNS.map(({ name, declared }) => `${quoteIdentifier(name)} ${declared}`).join(', ')});
  INSERT INTO t VALUES (${COLUMNS.map(({ sample }) => quoteString(sample)).join(', ')});
  INSERT INTO t DEFAULT VALUES`);
const types = (await db.connection.run('FROM t')).columnTypes();
const fields = COLUMNS.map(({ name }, at) => ({
  name,
  type: fromLogicalType(types[at].toLogicalType().logical_type),
}));
const names = JSON.stringify(COLUMNS.map(({ name }) => name));

interface Input {
  isIntact: boolean;
  json: string;
}

/** Very wide or very deep. */
function hugeFilter(random: Random) {
  const of = random.oneIn(2) ? LONG_NAMED : random.pick(COLUMNS);
  const count = random.pick([30, 300, FILTER_NODES_MAX / 2 - 2, FILTER_NODES_MAX - 3, FILTER_NODES_MAX]);
  const many = (make: () => object) => random.list(count, make);
  const isNull = (operand: object) => node('OPERATOR_IS_NULL', [operand]);
  const kind = random.pick(['CONJUNCTION_AND', 'CONJUNCTION_OR', 'OPERATOR_NOT', 'OPERATOR_COALESCE']);
  return random.either(
    () => JSON.stringify(node('COMPARE_IN', [reference(of), ...many(() => constant(random, of))])),
    () =>
      JSON.stringify(
        isNull(
          node(
            'OPERATOR_COALESCE',
            many(() => reference(of)),
          ),
        ),
      ),
    () =>
      JSON.stringify(
        node(
          kind,
          many(() => isNull(reference(of))),
        ),
      ),
    () =>
      `{"type":"${kind}","children":[`.repeat(count) +
      JSON.stringify(isNull(reference(of))) +
      ']}'.repeat(count),
  );
}

function generate(random: Random): Input {
  const wrap = (filters: string) => `{"filters":[${filters}],"column_binding_names_by_index":${NAMES}}`;
  if (random.oneIn(300)) return { isIntact: false, json: wrap(hugeFilter(random)) };
  const isIntact = random.oneIn(8);
  // Through text, so that no two places share a node.
  const filters = JSON.parse(JSON.stringify(random.list(1 + random.below(2), () => anyCondition(random, 3))));
  const isTreeDamaged = !isIntact && !random.oneIn(3);
  if (isTreeDamaged) damageTree(random, filters);
  const json = wrap(JSON.stringify(filters).slice(1, -1));
  return {
    isIntact,
    json: isIntact || isTreeDamaged ? json : damageBytes(random, Buffer.from(json), WORDS).toString(),
  };
}

async function check({ json }: Input) {
  const sql = whereCondition(json.replace(NAMES, names), fields);
  if (sql === undefined) return false;
  assert(sql.length < 2 * FILTER_SQL_LENGTH_MAX);
  const parsed = await db.connection.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [
    `SELECT ${sql}`,
  ]);
  const { statements, error_message } = JSON.parse(parsed.getRows()[0][0] as string);
  assert.equal(error_message, undefined);
  assert.equal(statements.length, 1);
  const { select_list, from_table, where_clause, modifiers } = statements[0].node;
  assert.deepEqual([select_list.length, from_table.type, where_clause, modifiers], [1, 'EMPTY', null, []]);
  await db.rows(`SELECT count(*) FROM t WHERE ${sql}`);
  return true;
}

export default { generate, check, close: () => db.close() } satisfies Target<Input>;
