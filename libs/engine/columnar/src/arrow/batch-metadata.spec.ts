import { BufferRegion, FieldNode, Message, RecordBatch } from 'apache-arrow/ipc/metadata/message';
import { expect, it } from 'vitest';
import { batchMetadata } from './batch-metadata.js';

const read = (bytes: Uint8Array) => {
  const message = Message.decode(bytes);
  return [message.version, message.headerType, message.bodyLength, message.header()];
};

it.each([
  [0, [], [], 0],
  [
    1,
    [[1, 0]],
    [
      [0, 0],
      [0, 4],
    ],
    8,
  ],
  [
    2048,
    [
      [2048, 7],
      [2 ** 31, 2 ** 32 - 1],
    ],
    [
      [0, 256],
      [256, 2 ** 32],
      [2 ** 32 + 256, 1],
    ],
    2 ** 40,
  ],
])("says what apache-arrow's builder says of %d rows", (rowCount, nodes, regions, bodyBytes) => {
  const header = new RecordBatch(
    rowCount,
    nodes.map(([length, nulls]) => new FieldNode(length, nulls)),
    regions.map(([offset, length]) => new BufferRegion(offset, length)),
    null,
  );
  const ours = batchMetadata(rowCount, nodes.flat(), regions.flat(), bodyBytes);
  expect(read(ours)).toEqual(read(Message.encode(Message.from(header, bodyBytes))));
  expect(ours.length % 8).toBe(0);
});
