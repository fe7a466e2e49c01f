import assert from 'node:assert/strict';
import { type Frame, FrameReader, INVALID_INPUT } from '../../../libs/protocols/resp/src/frame-reader.js';
import { damageBytes, FLOOD_BYTES } from '../damage-bytes.js';
import type { Random } from '../random.js';
import type { Target } from '../target.js';

const SQL = ['SELECT 1', 'é', '🦆', '\r\n', '\r\n$3\r\n', 'q:', ' ', '\nAUTH pw'];
const WORDS = [
  '\r\n',
  '\r',
  '$',
  '0',
  '*1\r\n',
  '$0\r\n',
  '$1\r\nab\r\n',
  '$3\r\nq:1\r\n',
  'AUTH ',
  ' ',
  '\n',
];
const OTHER_PROTOCOLS = [
  '*1\r\n$4\r\nPING\r\n',
  'GET / HTTP/1.1\r\n',
  `+${FLOOD_BYTES}\r\n`,
  `$${FLOOD_BYTES}\r\n`,
];
/** How far the reader may look beyond a payload: two lines. */
const SLACK_BYTES = 2 * 4096 + 2;

interface Input {
  isIntact: boolean;
  sent: Frame[];
  bytes: Buffer;
  cuts: number[];
  payloadBytesMax: number;
}

function anyFrame(random: Random): [Frame, string] {
  if (random.oneIn(8)) return [{ kind: 'AUTH', secret: 'token' }, 'auth token\r\n'];
  if (random.oneIn(8)) return [{ kind: 'AUTH', username: 'é', secret: 'a b' }, 'AUTH é a b\r\n'];
  const kind = random.pick(['q:', 'x:'] as const);
  const sql = random.text(SQL, 6) + 'long'.repeat(random.oneIn(20) ? random.below(3000) : 0);
  return [{ kind, sql }, `$${Buffer.byteLength(sql) + 2}\r\n${kind}${sql}\r\n`];
}

/** Under a right length, nothing inside may be taken for a frame. */
function asPayload(bytes: Buffer) {
  return Buffer.concat([Buffer.from(`$${bytes.length + 2}\r\nq:`), bytes, Buffer.from('\r\n')]);
}

function generate(random: Random): Input {
  const frames = random.list(1 + random.below(4), () => anyFrame(random));
  const whole = Buffer.from(frames.map(([, wire]) => wire).join(''));
  const isIntact = random.oneIn(8);
  const damaged = () => damageBytes(random, whole, [...WORDS, ...OTHER_PROTOCOLS]);
  const bytes = isIntact ? whole : random.oneIn(5) ? asPayload(damaged()) : damaged();
  const step = random.pick([1, 2, 7, 100, 5000]) * (bytes.length > 2000 ? 16 : 1);
  const cuts: number[] = [];
  for (let at = 0; (at += 1 + random.below(step)) < bytes.length;) cuts.push(at);
  const payloadBytesMax = isIntact ? 2 ** 20 : random.pick([0, 40, 6000, 2 ** 20, 2 ** 20, 2 ** 24]);
  return { isIntact, sent: frames.map(([frame]) => frame), bytes, cuts, payloadBytesMax };
}

/** As a connection does: it stops at a fatal frame, and gives up on what is left in the end. */
function read({ bytes, payloadBytesMax }: Input, cuts: number[]) {
  const reader = new FrameReader();
  const frames: Frame[] = [];
  for (const [at, end] of [...cuts, bytes.length].entries()) {
    reader.push(bytes.subarray(cuts[at - 1] ?? 0, end));
    for (let frame; (frame = reader.next(payloadBytesMax));) {
      frames.push(frame);
      if (frame.kind === 'refused' && frame.isFatal) return frames;
    }
    assert(reader.size <= payloadBytesMax + SLACK_BYTES, `The reader holds ${reader.size} bytes.`);
    if (reader.looksFinished) assert(reader.size > 0);
  }
  return reader.size > 0 ? [...frames, reader.flush()] : frames;
}

function check(input: Input) {
  const { bytes, cuts } = input;
  const whole = read(input, []);
  if (input.isIntact) assert.deepEqual(whole, input.sent);

  // After a wrong length, a line's end with nothing behind it is taken for the end of the request.
  const isAfterLine = (cut: number) => bytes[cut - 2] === 0x0d && bytes[cut - 1] === 0x0a;
  const withinLines = cuts.filter((cut) => !isAfterLine(cut));
  assert.deepEqual(read(input, withinLines), whole);
  const lostAt = whole.findIndex(
    (frame) => frame.kind === 'refused' && (frame.error === INVALID_INPUT || frame.isFatal),
  );
  const split = read(input, cuts);
  if (lostAt < 0) assert.deepEqual(split, whole);
  else {
    assert.deepEqual(split.slice(0, lostAt), whole.slice(0, lostAt));
    assert.equal(split[lostAt].kind, 'refused');
  }
  return whole.every(({ kind }) => kind !== 'refused');
}

export default { generate, check } satisfies Target<Input>;
