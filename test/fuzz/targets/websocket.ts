import assert from 'node:assert/strict';
import { DomainError } from '#platform/common';
import { payloadOf, parseMessage } from '../../../libs/protocols/ws/src/client-message.js';
import { damageBytes } from '../damage-bytes.js';
import { damageTree } from '../damage-tree.js';
import type { Random } from '../random.js';
import type { Target } from '../target.js';

const NESTING_MAX = 256;
const NOTIFY_BYTES_MAX = 2 ** 20;
/** A quarter of what the server lets in. */
const HUGE_BYTES = 2 ** 25;
const TEXT = ['a', 'é', '🦆', '"', '\\', '\u2028', '\n', '{', '}', ']', ',', ':', '"payload":'];
const WORDS = [
  '[',
  '{"a":',
  '{},',
  '"',
  '\\',
  '\\"',
  '\\\\',
  ' ',
  '0',
  '"payload":1,',
  '"p\\u0061yload":[],',
  '\ufeff',
];

interface Input {
  isIntact: boolean;
  data: Buffer;
  isBinary: boolean;
}

function anyValue(random: Random, depth: number): unknown {
  const items = () => random.list(depth > 0 ? random.below(4) : 0, () => anyValue(random, depth - 1));
  const key = () => (random.oneIn(3) ? 'payload' : random.text(TEXT, 2));
  return random.either<unknown>(
    () => random.pick([null, true, 0, -1.5e300, 2 ** 53]),
    () => random.text(TEXT, 5),
    items,
    () => Object.fromEntries(items().map((item) => [key(), item])),
  );
}

function generate(random: Random): Input {
  const isBinary = random.oneIn(4);
  const isIntact = random.oneIn(8);
  const isTreeDamaged = !isIntact && random.oneIn(2);
  const members = Object.entries({
    type: isBinary ? 'uploadArrow' : random.pick(['notify', 'json', 'auth']),
    queryId: random.pick([undefined, null, 7, 'q', 'q'.repeat(1024)]),
    payload: random.oneIn(10) ? undefined : anyValue(random, 3),
    other: anyValue(random, 1),
  });
  const fields = Object.fromEntries([...members.splice(random.below(4)), ...members]);
  if (isTreeDamaged) damageTree(random, fields);
  let text = JSON.stringify(fields, null, random.pick([0, 0, 1]));
  if (!isIntact && random.oneIn(30)) {
    const depth = random.oneIn(20) ? 100_000 : NESTING_MAX - 2 + random.below(4);
    text = `${text.slice(0, -1)},"payload":${'['.repeat(depth)}${']'.repeat(depth)}}`;
  }
  if (!isIntact && random.oneIn(1000)) {
    const unit = random.pick(['[', '{"":', '{},', '[],', '"",', '0.5,']);
    text = `{"type":"json","other":[${unit.repeat(HUGE_BYTES / unit.length)}0]}`;
    return { isIntact, isBinary: false, data: Buffer.from(text) };
  }
  const json = Buffer.from(text);
  const whole = isBinary ? Buffer.concat([Buffer.alloc(4), json, random.bytes(random.below(20))]) : json;
  if (isBinary) whole.writeUInt32BE(json.length);
  return { isIntact, isBinary, data: isIntact || isTreeDamaged ? whole : damageBytes(random, whole, WORDS) };
}

/** Counted in the text, since JSON.parse drops the first of two members of one name. */
function nestingOf(json: string) {
  let [depth, deepest, isInString] = [0, 0, false];
  for (let at = 0; at < json.length; at++) {
    if (json[at] === '\\') at++;
    else if (json[at] === '"') isInString = !isInString;
    else if (!isInString && '[{'.includes(json[at])) deepest = Math.max(deepest, ++depth);
    else if (!isInString && ']}'.includes(json[at])) depth--;
  }
  return deepest;
}

function check({ data, isBinary }: Input) {
  const request = parseMessage(data, isBinary);
  const { type, queryId, fields, text, body, error } = request;
  assert.equal(request.bytes, data.length);
  // A reply has to carry it back unchanged.
  if (queryId !== undefined) assert(JSON.parse(JSON.stringify(queryId)) === queryId);
  assert.equal(type === undefined, error !== undefined);
  if (error !== undefined) return false;

  assert.equal(type === 'uploadArrow', body !== undefined);
  if (body) assert(Buffer.concat([Buffer.from(text), body]).equals(data.subarray(4)));
  if (data.length > NOTIFY_BYTES_MAX) return true;
  if (nestingOf(text) > NESTING_MAX) {
    assert.throws(() => payloadOf(request), DomainError);
    return false;
  }
  assert.deepEqual(JSON.parse(payloadOf(request)), 'payload' in fields ? fields.payload : null);
  return true;
}

export default { generate, check } satisfies Target<Input>;
