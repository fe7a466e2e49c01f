import fc from 'fast-check';
import { expect, it } from 'vitest';
import { MessageReader, messagesOf, query } from './wire.js';

it('gives each message once and whole, wherever the stream is cut', () => {
  const steps = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 });
  fc.assert(
    fc.property(fc.array(fc.string()), steps, (texts, cycle) => {
      const sent = texts.map(query);
      const [stream, reader] = [Buffer.concat(sent), new MessageReader(1)];
      const received: Buffer[] = [];
      for (let [at, turn] = [0, 0]; at < stream.length; turn++) {
        const batch = reader.read(stream.subarray(at, (at += cycle[turn % cycle.length])));
        if (!batch) continue;
        received.push(...messagesOf(batch));
        expect(batch.last).toEqual(received.at(-1));
      }
      expect(received).toEqual(sent);
    }),
    { seed: 1 },
  );
});

it("reads a client's first message, which has no type, and then those that have one", () => {
  const [reader, startUp] = [new MessageReader(0), Buffer.from([0, 0, 0, 8, 0, 3, 0, 0])];
  expect(reader.read(startUp.subarray(0, 6))).toBeUndefined();
  expect(reader.read(startUp.subarray(6))?.bytes).toEqual(startUp);
  expect(reader.read(query('SELECT 1'))?.bytes).toEqual(query('SELECT 1'));
});
