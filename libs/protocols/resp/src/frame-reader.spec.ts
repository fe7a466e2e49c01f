import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FrameReader } from './frame-reader.js';

function readAll(bytes: Buffer, cuts: number[], payloadBytesMax = 1000) {
  const reader = new FrameReader();
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).toSorted((a, b) => a - b), bytes.length];
  const frames = [];
  for (let at = 1; at < edges.length && !frames.at(-1)?.isFatal; at++) {
    if (edges[at] > edges[at - 1]) reader.push(bytes.subarray(edges[at - 1], edges[at]));
    for (let frame; !frames.at(-1)?.isFatal && (frame = reader.next(payloadBytesMax));) frames.push(frame);
  }
  return { frames, left: reader.size };
}

it('finds the same frames wherever the bytes are split or joined', () => {
  const sql = fc.string({ unit: fc.constantFrom('a', 'é', '🦆', '\r\n', '$3', 'AUTH ', 'q:') });
  const frame = fc.oneof(
    fc.record({ kind: fc.constantFrom('q:', 'x:'), sql }),
    fc.constant({ kind: 'AUTH', secret: 'é' }),
  );
  const wire = (it) =>
    it.kind === 'AUTH' ? 'AUTH é\r\n' : `$${Buffer.byteLength(it.sql) + 2}\r\n${it.kind}${it.sql}\r\n`;
  const property = fc.property(fc.array(frame), fc.array(fc.nat(), { size: 'medium' }), (frames, cuts) => {
    expect(readAll(Buffer.from(frames.map(wire).join('')), cuts)).toEqual({ frames, left: 0 });
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});

it('takes any noise without throwing or holding much of it', () => {
  const noise = fc.string({
    unit: fc.constantFrom('$', '0', '7', '\r\n', '\r', 'q:', '\xff', '*', '-', 'x'.repeat(3000)),
    size: 'medium',
  });
  const property = fc.property(noise, fc.array(fc.nat()), (text, cuts) => {
    const { frames, left } = readAll(Buffer.from(text, 'latin1'), cuts);
    expect(frames.at(-1)?.isFatal || left < 10_000).toBe(true);
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});

it('refuses a request by its stated length alone', () => {
  expect(readAll(Buffer.from('$1001\r\n'), []).frames).toMatchObject([
    { isFatal: true, error: /larger than 1000 bytes/ },
  ]);
});

describe('work grows with the bytes, and not with their square', () => {
  const every = (step: number, bytes: Buffer) =>
    Array.from({ length: bytes.length / step }, (_, at) => at * step);
  const quickly = (bytes: Buffer, cuts: number[]) => {
    const start = process.cpuUsage();
    const { frames } = readAll(bytes, cuts, 2 ** 24);
    const { user, system } = process.cpuUsage(start);
    expect(user + system).toBeLessThan(5e6);
    return frames;
  };

  it('for many frames of a wrong length that arrive together', () => {
    const bytes = Buffer.from(`${'$1\r\nab\r\n'.repeat(20_000)}$4000002\r\nq:${'x'.repeat(4e6)}\r\n`);
    expect(quickly(bytes, [])).toHaveLength(20_001);
  });

  it('for an unknown command that trickles in', () => {
    const bytes = Buffer.from(`+8000000\r\n${'x'.repeat(8e6)}\r\n`);
    expect(quickly(bytes, every(400, bytes))).toMatchObject([{ error: 'Unknown command [+]' }]);
  });
});

it('finds the frame after a long one of a wrong length, however they are split', () => {
  const bytes = Buffer.from(`$3\r\nq:${'line\r\n'.repeat(2000)}$3\r\nq:1\r\n`);
  for (const cuts of [[], [7001], [7001, 7008], [7001, bytes.length - 7]])
    expect(readAll(bytes, cuts, 20_000).frames).toMatchObject([{ error: 'INVALID INPUT' }, { sql: '1' }]);
});

it('gives up on a frame that goes on past the limit, even if its end is already in', () => {
  const bytes = Buffer.from(`$3\r\nq:${'x'.repeat(9000)}\r\n$3\r\nq:1\r\n`);
  for (const cuts of [[], [8000]]) expect(readAll(bytes, cuts).frames).toMatchObject([{ isFatal: true }]);
});
