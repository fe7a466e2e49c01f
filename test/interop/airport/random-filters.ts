import fc from 'fast-check';
import { quoteIdentifier, quoteString } from '../../../libs/engine/columnar/src/sql-type.js';

interface Column {
  name: string;
  /** As the server declares it. */
  type: string;
  /** Columns of one family can be compared with each other, and with each other's values. */
  family: string;
  /** SQL for each. */
  values: string[];
  /** Ways to refer to it in the client. */
  uses: string[];
}

const literal = (text: string) => text.split('\0').map(quoteString).join(' || chr(0) || ');

function column(name: string, type: string, family: string, texts: unknown[], casts: string[] = []): Column {
  const valueType = family === 'text' ? 'VARCHAR' : type;
  const quoted = quoteIdentifier(name);
  return {
    name,
    type,
    family,
    values: texts.map((text) => `CAST(${literal(String(text))} AS ${valueType})`),
    uses: [quoted, ...casts.flatMap((cast) => [quoted, `CAST(${quoted} AS ${cast})`])],
  };
}

function integers(type: string, bits: bigint, casts: string[]) {
  const [min, max] = type.startsWith('U')
    ? [0n, 2n ** bits - 1n]
    : [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n];
  return column(type.toLowerCase(), type, 'number', [min, min + 1n, 0, 1, 2, 100, max - 1n, max], casts);
}

const FLOATS = ['nan', 'inf', '-inf', '0', '-0.0', '0.1', '1', '-1.5', '1e-45', '3.4028235e38', '16777216'];
const TEXTS = [
  '',
  ' ',
  'a',
  'A',
  'ab',
  'aB',
  'b',
  "it's",
  '"q"',
  '\\',
  '%',
  'a_b',
  'a\0b',
  'NaN',
  '$1',
  "'; --",
];
const WIDE_TEXTS = [
  'é',
  'É',
  'ÿ',
  'ÿa',
  '\x7f',
  '\x7fa',
  '\u00a0',
  '🦆',
  '\ud7ff',
  '\ue000',
  '\u{10ffff}',
  '\u{10ffff}a',
];
const UUIDS = ['0', '7', '8', 'f'].map((digit) => 'x1234567-89ab-cdef-0123-456789abcdef'.replace('x', digit));
const MOMENTS = [
  '1969-12-31 23:59:59',
  '1970-01-01',
  '2024-02-29',
  '2024-02-29 13:35:29',
  'infinity',
  '-infinity',
];
const FAR_MOMENTS = ['290309-12-22 (BC) 00:00:00', '0044-03-15 (BC) 12:00:00', '294247-01-10 04:00:54'];
const NINES = '9'.repeat(38);

const COLUMNS: Column[] = [
  column('select', 'BOOLEAN', 'boolean', [true, false]),
  integers('TINYINT', 8n, ['INTEGER', 'DECIMAL(5,2)']),
  integers('SMALLINT', 16n, ['FLOAT', 'TINYINT']),
  integers('INTEGER', 32n, ['FLOAT', 'BIGINT']),
  integers('BIGINT', 64n, ['DOUBLE', 'HUGEINT']),
  integers('UTINYINT', 8n, ['SMALLINT']),
  integers('USMALLINT', 16n, ['UBIGINT']),
  integers('UINTEGER', 32n, ['DECIMAL(12,2)']),
  integers('UBIGINT', 64n, ['UHUGEINT', 'DOUBLE']),
  integers('HUGEINT', 128n, ['HUGEINT']),
  column(
    '1',
    'DECIMAL(4,1)',
    'number',
    ['-999.9', '-0.1', 0, '0.1', 1, '999.9'],
    ['DECIMAL(9,3)', 'INTEGER'],
  ),
  column('a.b', 'DECIMAL(18,18)', 'number', ['-0.999999999999999999', 0, '0.1', '0.000000000000000001']),
  column('NaN', 'DECIMAL(38,0)', 'number', [`-${NINES}`, -(2n ** 64n), -1, 0, 1, 2n ** 64n, NINES]),
  column('float', 'FLOAT', 'number', FLOATS, ['DOUBLE']),
  column('double', 'DOUBLE', 'number', [...FLOATS, '5e-324', '1.7976931348623157e308', 2 ** 63], ['FLOAT']),
  column('it\'s "odd"; --', 'VARCHAR', 'text', [...TEXTS, ...WIDE_TEXTS]),
  column('größe ?', 'VARCHAR COLLATE NOCASE.NOACCENT', 'text', [...TEXTS, 'e', ...WIDE_TEXTS]),
  column('rowid', "ENUM('b', 'a', 'A', '', 'it''s')", 'text', ['b', 'a', 'A', '', "it's"]),
  column('json', 'JSON', 'text', ['1', '"a"', 'null', '{"a": 1}', '{"a":1}']),
  column('uuid', 'UUID', 'text', [...UUIDS, UUIDS[3].toUpperCase()], ['UUID']),
  column('bit', 'BIT', 'text', ['0', '1', '01', '10101', '11111111', '000000001'], ['BIT']),
  column('bignum', 'BIGNUM', 'text', [0, -1, 9, 10, 255, -256, 10n ** 50n, -(10n ** 50n)], ['BIGNUM']),
  column('uhugeint', 'UHUGEINT', 'text', [0, 9, 10, 2n ** 127n, 2n ** 128n - 1n], ['UHUGEINT']),
  column('timetz', 'TIMETZ', 'text', ['12:00:00+01', '11:00:00+00', '12:00:00+01:00:05'], ['TIMETZ']),
  column('blob', 'BLOB', 'blob', ['', 'a', 'A', '\\x00', '\\xFF\\x00a', '\\x27', '\\x5Cx41']),
  column('date', 'DATE', 'moment', [...MOMENTS, '0044-03-15 (BC)'], ['TIMESTAMP']),
  column('far date', 'DATE', 'date', ['5877642-06-25 (BC)', '5881580-07-10', '2024-02-29']),
  column(
    'timestamp',
    'TIMESTAMP',
    'moment',
    [...MOMENTS, ...FAR_MOMENTS, '1969-12-31 23:59:59.999999'],
    ['DATE'],
  ),
  column('timestamp_s', 'TIMESTAMP_S', 'moment', [...MOMENTS, ...FAR_MOMENTS]),
  column('timestamp_ms', 'TIMESTAMP_MS', 'moment', [...MOMENTS, ...FAR_MOMENTS, '1969-12-31 23:59:59.999']),
  column('timestamp_ns', 'TIMESTAMP_NS', 'moment', [...MOMENTS, '2262-04-11 23:47:16.854775806']),
  column('timestamptz', 'TIMESTAMPTZ', 'moment', [...MOMENTS, '2024-02-29 23:30:00.000001+00'], ['DATE']),
  column('time', 'TIME', 'time', ['00:00:00', '00:00:00.000001', '13:35:29.5', '24:00:00']),
  column('time_ns', 'TIME_NS', 'time_ns', [
    '00:00:00',
    '00:00:00.000000001',
    '23:59:59.999999999',
    '24:00:00',
  ]),
  column('interval', 'INTERVAL', 'interval', [
    '0 days',
    '1 month',
    '30 days',
    '720 hours',
    '-1 day 1 us',
    '999 years',
  ]),
  column('list', 'INTEGER[]', 'list', ['[]', '[1]', '[NULL]', '[1, 2]']),
];

/** Each column is also a field of the struct `nest`. */
export function tableSql(rowCount: number, seed: number) {
  const row = fc.tuple(...COLUMNS.map(({ values }) => fc.constantFrom('NULL', ...values)));
  const rows = fc
    .sample(fc.noBias(row), { numRuns: rowCount, seed })
    .map((values, id) => `(${id}, ${values.join(', ')})`);
  const names = COLUMNS.map(({ name }) => quoteIdentifier(name));
  return `
    CREATE TABLE flat (id INTEGER, ${COLUMNS.map(({ type }, at) => `${names[at]} ${type}`).join(', ')});
    INSERT INTO flat VALUES ${rows.join(', ')};
    CREATE TABLE t AS SELECT *, if(id % 7 = 0, NULL, struct_pack(${names.join(', ')})) AS nest FROM flat`;
}

const OPERATORS = ['=', '!=', '<', '<=', '>', '>=', 'IS DISTINCT FROM', 'IS NOT DISTINCT FROM'];

function conditionsOn({ name, family, values, uses }: Column) {
  const kin = COLUMNS.filter((other) => other.family === family);
  const use = fc.constantFrom(...uses, ...uses, `nest.${quoteIdentifier(name)}`);
  const own = fc.constantFrom(...values);
  const value = fc.oneof(
    { weight: 8, arbitrary: own },
    { weight: 2, arbitrary: fc.constantFrom('NULL', ...kin.flatMap((other) => other.values)) },
    { weight: 1, arbitrary: fc.constantFrom(...kin.map((other) => quoteIdentifier(other.name))) },
  );
  // A bare string takes the type of the other side.
  const operand = fc.oneof(
    value,
    value,
    own.map((sql) => sql.replace(/^CAST(\(.*) AS [^']*\)$/s, '$1)')),
  );
  const [operator, not] = [fc.constantFrom(...OPERATORS), fc.constantFrom('', 'NOT')];
  const words = (...parts: (fc.Arbitrary<string> | string)[]) =>
    fc
      .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
      .map((all) => all.join(' '));
  const list = fc.array(operand, { minLength: 1, maxLength: 8 }).map((items) => `(${items.join(', ')})`);
  const general = [
    words(use, operator, operand),
    words(operand, operator, use),
    words(use, not, 'IN', list),
    words(use, not, 'BETWEEN', operand, 'AND', operand),
    words(use, '>', operand, 'AND', use, '<', operand),
    words(use, 'IS', not, 'NULL'),
    words('coalesce(', use, ',', value, ')', operator, operand),
  ];
  if (family === 'boolean') return fc.oneof(...general, use, words(use, 'IS', not, 'TRUE'));
  if (family !== 'text') return fc.oneof(...general);
  const wildcard = fc.constantFrom("''", "'%'", "'_'", "'%a'");
  return fc.oneof(
    ...general,
    words(
      fc.constantFrom('prefix', 'starts_with', 'suffix', 'ends_with', 'contains'),
      '(',
      use,
      ',',
      value,
      ')',
    ),
    words(use, not, fc.constantFrom('LIKE', 'LIKE', 'ILIKE'), '(', wildcard, '||', own, '||', wildcard, ')'),
  );
}

const LEFT_TO_THE_CLIENT = ['id % 3 = 0', 'hash(id) % 2 = 1', 'nullif(id % 2, 0) = 1'];

export const filters = fc.noBias(
  fc.letrec<{ filter: string }>((tie) => ({
    filter: fc.oneof(
      { maxDepth: 3 },
      { weight: 14, arbitrary: fc.oneof(...COLUMNS.map(conditionsOn)) },
      { weight: 1, arbitrary: fc.constantFrom(...LEFT_TO_THE_CLIENT) },
      { weight: 2, arbitrary: tie('filter').map((inner) => `NOT (${inner})`) },
      {
        weight: 6,
        arbitrary: fc
          .tuple(tie('filter'), fc.constantFrom('AND', 'OR'), tie('filter'))
          .map(([left, joiner, right]) => `(${left}) ${joiner} (${right})`),
      },
    ),
  })).filter,
);
