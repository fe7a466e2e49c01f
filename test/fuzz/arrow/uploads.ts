import { type ArrowMessage, splitStream } from '#engine/columnar';
import { sharedTables } from '../../interop/upload/crafted.js';
import { BOUNDARIES, damageBytes, littleEndian, overwrite } from '../damage-bytes.js';
import type { Random } from '../random.js';
import { Batch, type Column, toField } from './column.js';
import { Columns, fixedList, mapWithKeys, struct } from './containers.js';
import { int8, int16, int64, Numbers, partsOf, Scalar, Table, table, toFlatbuffer } from './flatbuffer.js';
import { anyLeaf, nulls } from './leaves.js';

const KIND = { schema: 1, dictionary: 2, batch: 3 };
const VERSION_5 = 4;
const ODD_NAMES = ['', 'F0', 'f1', '\0', 'a"b', 'rowid', 'é'.repeat(5000)];

export interface Upload {
  readonly isIntact: boolean;
  /** Before any damage. */
  readonly rowCount: number;
  readonly stream: Buffer;
}

interface Draft {
  readonly kind: number;
  readonly header: Table;
  readonly buffers: Buffer[];
}

export async function* messagesOf({ stream }: Upload): AsyncGenerator<ArrowMessage> {
  yield* splitStream(stream);
}

export function anyUpload(random: Random): Upload {
  const isOdd = random.oneIn(12);
  const { drafts, rowCount } = draftsOf(random, isOdd);
  if (random.oneIn(isOdd ? 2 : 8))
    return { isIntact: !isOdd, rowCount, stream: join(random, drafts.map(encode)) };

  const damaged = (harm: () => void) => () => {
    do harm();
    while (random.oneIn(4));
    return join(random, drafts.map(encode));
  };
  const inNumbers = damaged(() => damageNumber(random, random.pick(drafts).header));
  const inBuffers = damaged(() => {
    const buffers = drafts.flatMap((draft) => draft.buffers).filter(({ length }) => length > 0);
    if (buffers.length > 0) overwrite(random, random.pick(buffers));
    else damageNumber(random, random.pick(drafts).header);
  });
  const stream = random.either(
    inNumbers,
    inNumbers,
    inBuffers,
    inBuffers,
    damaged(() => damageShape(random, random.pick(drafts).header)),
    damaged(() => void drafts.splice(random.below(drafts.length), random.below(2), random.pick(drafts))),
    damaged(() => inflate(random, drafts.at(-1)!.header)),
    () => damageBytes(random, join(random, drafts.map(encode))),
    () => {
      const messages = drafts.map(encode);
      if (random.oneIn(20)) messages[0] = sharedTables(random.pick([3, 14, 63, 1000]), 1 + random.below(3));
      overwrite(random, random.pick(messages).metadata as Buffer);
      return join(random, messages);
    },
  );
  return { isIntact: false, rowCount, stream };
}

/** Arrow allows it, but it may pass a limit of ours or be more than DuckDB can hold. */
function oddColumn(random: Random, maker: Columns): Column {
  const leaf = anyLeaf(random);
  if (random.oneIn(30)) return struct(random.list(random.pick([200, 1000]), () => anyLeaf(random)));
  if (random.oneIn(30)) return fixedList(nulls(), random.pick([2049, 99_999, 100_000]));
  if (!random.oneIn(4)) return mapWithKeys(maker.any(2), leaf, random.pick([2, 16]));
  return random.list(10 + random.below(50), () => 0).reduce((inner) => maker.around(inner, true), leaf);
}

function draftsOf(random: Random, isOdd: boolean) {
  const maker = new Columns(random);
  const columns = isOdd ? [oddColumn(random, maker)] : random.list(1 + random.below(2), () => maker.any(3));
  // Past 2,048 rows, a batch takes two of DuckDB's chunks.
  const lengthOf = () => (!isOdd && random.oneIn(150) ? 2049 : random.pick([0, 1, 2, 7, 9, 20]));
  const batches = random.list(1 + random.below(2), () => new Batch(random, lengthOf()));
  for (const batch of batches) for (const column of columns) column.write(batch, batch.length);
  const drafts: Draft[] = [
    { kind: KIND.schema, header: table(int16(0), columns.map(toField)), buffers: [] },
    ...maker.dictionaries.map(({ id, isDelta, batch }) => ({
      kind: KIND.dictionary,
      header: table(int64(id), batch.toTable(), int8(Number(isDelta))),
      buffers: batch.buffers,
    })),
    ...batches.map((batch) => ({ kind: KIND.batch, header: batch.toTable(), buffers: batch.buffers })),
  ];
  return { drafts, rowCount: batches.reduce((sum, { length }) => sum + length, 0) };
}

/** A length, an offset, a width or a type's code. */
function damageNumber(random: Random, header: Table) {
  const scalar = random.pick(partsOf(header).filter((part) => part instanceof Scalar)) ?? int8(0);
  scalar.value = random.either<number | bigint>(
    () => random.pick(BOUNDARIES),
    () => BigInt(scalar.value) + BigInt(random.pick([-8, -1, 1, 8])),
    () => random.below(28),
  );
}

/** Drops, repeats or renames a part. */
function damageShape(random: Random, header: Table) {
  const lists = partsOf(header).flatMap((part): unknown[][] =>
    part instanceof Table
      ? [part.fields]
      : part instanceof Numbers
        ? [part.items]
        : Array.isArray(part)
          ? [part]
          : [],
  );
  const list = random.pick(lists.filter(({ length }) => length > 0));
  const at = random.below(list.length);
  if (typeof list[at] === 'string') list[at] = random.pick(ODD_NAMES);
  else if (random.oneIn(2)) list.splice(at, 1);
  else list.splice(at, 0, list[at]);
}

/** Raises every count that equals a batch's length, which arrays without buffers survive. */
function inflate(random: Random, header: Table) {
  const scalars = partsOf(header).filter((part) => part instanceof Scalar);
  const [before, after] = [scalars[0].value, random.pick([2048, 70_000, 2 ** 31 - 1])];
  for (const scalar of scalars) if (scalar.value === before) scalar.value = after;
}

function encode({ kind, header, buffers }: Draft): ArrowMessage {
  const body = Buffer.concat(buffers);
  return { metadata: toFlatbuffer(table(int16(VERSION_5), int8(kind), header, int64(body.length))), body };
}

function join(random: Random, messages: ArrowMessage[]) {
  const marker = Buffer.alloc(random.oneIn(8) ? 0 : 4, 0xff);
  const parts = messages.flatMap(({ metadata, body }) => [
    marker,
    littleEndian(metadata.length, 4),
    metadata,
    body,
  ]);
  return Buffer.concat(random.oneIn(2) ? parts : [...parts, marker, littleEndian(0, 4)]);
}
