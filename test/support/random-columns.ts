import fc from 'fast-check';

/** Writes SQL for a value that varies with `seed`, an expression of type UBIGINT. */
export type ValueSql = (seed: string) => string;

const signed = (seed: string) => `(${seed}::HUGEINT - 9223372036854775808)`;
/** Of every magnitude, up to `bits` bits. */
const anySize = (seed: string, bits: number) =>
  `(${signed(seed)} // (1::HUGEINT << (64 - ${bits} + ${seed} % ${bits})::INT))`;
const micros = (seed: string) => `${anySize(seed, 63)}::BIGINT`;
const text = (seed: string) =>
  `left(repeat(md5(${seed}::VARCHAR) || 'é"\\' || chr(10), 9), ([0, 1, 4, 5, 11, 12, 13, 40, 300])[1 + (${seed} % 9)::INT])`;
const decimal = (width: number, scale: number) => (seed: string) =>
  `(CASE WHEN ${seed} % 2 = 0 THEN '-' ELSE '' END || regexp_replace(lpad(left(repeat(${seed}::VARCHAR, 3), (${seed} % ${width + 1})::INT), ${width}, '0'), '(.{${scale}})$', '.\\1'))::DECIMAL(${width}, ${scale})`;

export const SCALARS: Record<string, ValueSql> = {
  boolean: (seed) => `(${seed} % 2 = 0)`,
  tinyint: (seed) => `${anySize(seed, 8)}::TINYINT`,
  smallint: (seed) => `${anySize(seed, 16)}::SMALLINT`,
  integer: (seed) => `${anySize(seed, 32)}::INTEGER`,
  bigint: (seed) => `${anySize(seed, 64)}::BIGINT`,
  hugeint: (seed) => `(${anySize(seed, 64)} * ${anySize(seed, 63)})`,
  utinyint: (seed) => `(${seed} % 256)::UTINYINT`,
  usmallint: (seed) => `(${seed} % 65536)::USMALLINT`,
  uinteger: (seed) => `(${seed} % 4294967296)::UINTEGER`,
  ubigint: (seed) => `(${seed} >> (${seed} % 64))`,
  uhugeint: (seed) => `(${seed}::UHUGEINT * (${seed} >> (${seed} % 64))::UHUGEINT)`,
  bignum: (seed) => `(${anySize(seed, 64)}::VARCHAR || repeat('7', (${seed} % 40)::INT))::BIGNUM`,
  float: (seed) => `(${anySize(seed, 64)} / 7)::FLOAT`,
  double: (seed) => `(${anySize(seed, 64)} / 7)`,
  decimal4: decimal(4, 1),
  decimal9: decimal(9, 4),
  decimal18: decimal(18, 17),
  decimal38: decimal(38, 10),
  date: (seed) => `(DATE '1970-01-01' + ${anySize(seed, 31)}::INTEGER)`,
  time: (seed) => `make_timestamp(${micros(seed)})::TIME`,
  timetz: (seed) =>
    `(make_timestamp(${micros(seed)})::TIME || (['+00', '-03:30', '+15:59:59'])[1 + (${seed} % 3)::INT])::TIMETZ`,
  timestamp: (seed) => `make_timestamp(${micros(seed)})`,
  timestampS: (seed) => `make_timestamp(${micros(seed)})::TIMESTAMP_S`,
  timestampMs: (seed) => `make_timestamp(${micros(seed)})::TIMESTAMP_MS`,
  timestampNs: (seed) => `make_timestamp_ns(${micros(seed)})`,
  timestamptz: (seed) => `make_timestamptz(${anySize(seed, 54)}::BIGINT)`,
  interval: (seed) =>
    `(to_months(${anySize(seed, 8)}::INT) + to_days(${anySize(`hash(${seed})`, 8)}::INT) + to_microseconds(${anySize(`hash(${seed}, 1)`, 52)}::BIGINT))`,
  varchar: text,
  blob: (seed) => `(encode(${text(seed)}) || unhex(md5(${seed}::VARCHAR)[:2 * (${seed} % 3)::INT]))`,
  bit: (seed) => `bin(${seed} >> (${seed} % 64))::BIT`,
  uuid: (seed) => `md5(${seed}::VARCHAR)::UUID`,
  enum: (seed) =>
    `(['a', 'é', 'a rather long value'])[1 + (${seed} % 3)::INT]::ENUM('é', 'a', 'a rather long value')`,
};

const orNull =
  (value: ValueSql): ValueSql =>
  (seed) =>
    `CASE WHEN hash(${seed}, 9) % 5 = 0 THEN NULL ELSE ${value(seed)} END`;
/** CASE cannot give an ARRAY, but a list lookup that misses can give a NULL one. */
const orMissing =
  (value: ValueSql): ValueSql =>
  (seed) =>
    `([${value(seed)}])[1 + (hash(${seed}, 9) % 5 = 0)::INT]`;

/** Lambdas keep the text short: each level names its seed once. */
function nested(depth: number): fc.Arbitrary<ValueSql> {
  const scalar = fc
    .constantFrom(...Object.values(SCALARS))
    .chain((value) => fc.constantFrom(value, orNull(value)));
  if (depth === 0) return scalar;
  const child = nested(depth - 1);
  const x = `x${depth}`;
  const items = (seed: string, count: string, item: ValueSql) =>
    `[${item(x)} FOR ${x} IN [hash(${seed}, k${depth}) FOR k${depth} IN range(${count})]]`;
  const few = (seed: string) => `(${seed} % 4)::INT`;
  const containers = fc.oneof(
    child.map(
      (item): ValueSql =>
        (seed) =>
          items(seed, few(seed), item),
    ),
    child.map(
      (item): ValueSql =>
        (seed) =>
          `array_value(${item(seed)}, ${item(`hash(${seed})`)})`,
    ),
    child.map(
      (item): ValueSql =>
        (seed) =>
          `map(['key number ' || k FOR k IN range(${few(seed)})], ${items(seed, few(seed), item)})`,
    ),
    fc.tuple(child, scalar).map(
      ([a, b]): ValueSql =>
        (seed) =>
          `{'a': ${a(seed)}, 'b': ${b(`hash(${seed})`)}}`,
    ),
    fc.constant<ValueSql>((seed) => {
      const type = 'UNION(t VARCHAR, n BIGINT)';
      return `CASE WHEN ${seed} % 2 = 0 THEN union_value(t := ${orNull(text)(seed)})::${type} ELSE union_value(n := ${micros(seed)})::${type} END`;
    }),
  );
  return fc.oneof(scalar, containers, containers.map(orMissing));
}

export const anyColumn = nested(3);

/** Plans that leave vectors in different states: sliced, reordered, repeated and constant. */
export const anyPlan = fc.constantFrom(
  'SELECT v FROM t',
  'SELECT v FROM t WHERE s % 3 = 0',
  'SELECT v FROM t ORDER BY s',
  'SELECT v FROM t OFFSET 3',
  'SELECT v FROM (SELECT v, unnest([1, 2, 3]) FROM t)',
  'SELECT v FROM range(2100), (FROM t LIMIT 1)',
);
