import { randomBytes } from 'node:crypto';
import { StreamDecoder } from '@grpc/grpc-js/build/src/stream-decoder.js';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { messageFrame } from './frame.js';
import { MessageReader } from './message-reader.js';

const LARGE = 300_000;

const framed = (size: number) => messageFrame(randomBytes(size));

it("gives the messages that grpc-js's own reader does, and overwrites none that is kept", () => {
  const sizes = fc.constantFrom(0, 1, 5, 4096, 262_138, 262_139, LARGE, LARGE + 999, 2_500_000);
  const plans = fc.array(fc.record({ size: sizes, isKept: fc.boolean() }), { maxLength: 8 });
  const steps = fc.array(fc.constantFrom(1, 4, 5, 6, 3_000_000), { maxLength: 4 });
  const property = fc.property(plans, steps, (plan, ownSteps) => {
    const wire = Buffer.concat(plan.map(({ size }) => framed(size)));
    const expected = new StreamDecoder(-1).write(wire);
    const [reader, cycle] = [new MessageReader(2 ** 22), [...ownSteps, 16_384]];
    const got: Buffer[] = [];
    for (let at = 0, turn = 0; at < wire.length;)
      for (const message of reader.write(wire.subarray(at, (at += cycle[turn++ % cycle.length])))) {
        const { isKept } = plan[got.length];
        got.push(isKept ? message : Buffer.from(message));
        if (!isKept) reader.release(message.subarray(5));
      }
    expect(got.map((message, at) => message.equals(expected[at]))).toEqual(plan.map(() => true));
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

it('uses the memory of a message again, once, and only for one of about its size', () => {
  const reader = new MessageReader(2 ** 22);
  const read = (size: number) => reader.write(framed(size))[0];
  const first = read(4 * LARGE);
  reader.release(first);
  reader.release(first);
  const [small, second, third] = [read(100), read(4 * LARGE + 999), read(4 * LARGE)];
  reader.release(second);
  const sharing = [small, second, third, read(LARGE)].map(({ buffer }) => buffer === first.buffer);
  expect(sharing).toEqual([false, true, false, false]);
});

it('takes little memory for a message that is only announced, and refuses one past the limit', () => {
  const announcing = (size: number) => Buffer.from(`00${size.toString(16).padStart(8, '0')}ff`, 'hex');
  const before = process.memoryUsage().arrayBuffers;
  const reader = new MessageReader(2 ** 30);
  expect(reader.write(announcing(2 ** 30))).toEqual([]);
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(2 ** 24);
  expect(() => new MessageReader(9).write(announcing(10))).toThrow('larger than max (10 vs 9)');
});

it('keeps no more than 64 MiB for reuse', () => {
  const reader = new MessageReader(2 ** 26);
  const wire = messageFrame(Buffer.alloc(25 * 2 ** 20));
  const readThree = () => [0, 1, 2].map(() => reader.write(wire)[0]);
  const first = readThree();
  for (const message of first) reader.release(message);
  const reused = readThree().map(({ buffer }) => first.some((message) => message.buffer === buffer));
  expect(reused).toEqual([true, true, false]);
});
