import assert from 'node:assert/strict';
import protobuf from 'protobufjs/minimal.js';
import {
  ALGORITHMS,
  codeAt,
  importKey,
  OtpFormatError,
  type OtpKey,
  toBase32,
  toUri,
  OTP_DEFAULTS,
} from '#identity/otp';
import { BOUNDARIES, damageBytes } from '../damage-bytes.js';
import type { Random } from '../random.js';
import type { Target } from '../target.js';

const WORDS = ['=', '=', ' ', '-', 'A', '%', '%00', '&', '?', '&amp;', '&data=', '&digits=8', 'ß', 'ſ', ':'];
/** Protobuf's tags: a group's start, an account, an empty account, and an endless number. */
const TAGS = ['\x0b', '\x43', '\x0a', '\x0a\x00', '\x38', 'ÿ'];

interface Input {
  isIntact: boolean;
  text: string;
  account?: string;
  key: OtpKey;
}

function exportOf(random: Random, key: OtpKey, isIntact: boolean) {
  const writer = protobuf.Writer.create();
  const numbers = [
    ALGORITHMS.indexOf(key.algorithm) + 1,
    [1, 3, 2][key.digits - 6],
    key.kind === 'hotp' ? 1 : 2,
    key.counter,
  ];
  for (const name of ['me', 'you'].slice(0, 1 + random.below(2))) {
    writer.uint32(0x0a).fork().uint32(0x0a).bytes(key.secret).uint32(0x12).string(name);
    for (const [at, number] of numbers.entries())
      writer
        .uint32((4 + at) << 3)
        .int64(!isIntact && random.oneIn(12) ? Number(random.pick(BOUNDARIES)) : number);
    writer.ldelim();
  }
  const bytes = Buffer.from(writer.finish());
  const data = isIntact || random.oneIn(3) ? bytes : damageBytes(random, bytes, TAGS);
  return `otpauth-migration://offline?data=${encodeURIComponent(data.toString('base64'))}`;
}

function generate(random: Random): Input {
  const isIntact = random.oneIn(8);
  const form = random.pick(['base32', 'uri', 'export']);
  const secret = new Uint8Array(random.bytes(random.pick([10, 11, 20, 64, 128])));
  const kind = random.pick(['totp', 'hotp'] as const);
  const counter = kind === 'hotp' ? random.pick([0, 77, 2 ** 48]) : 0;
  const details = { kind, counter, algorithm: random.pick(ALGORITHMS), digits: 6 + random.below(3) };
  const key = { ...OTP_DEFAULTS, ...(form === 'base32' ? {} : details), secret };
  if (form === 'export' && !random.oneIn(4))
    return { isIntact, key, account: 'me', text: exportOf(random, key, isIntact) };

  const whole =
    form === 'base32'
      ? toBase32(secret)
      : form === 'uri'
        ? toUri(key, 'A b', 'é?')
        : exportOf(random, key, true);
  const text = isIntact ? whole : damageBytes(random, Buffer.from(whole), WORDS).toString();
  return { isIntact, key, text, account: isIntact || random.oneIn(2) ? 'me' : undefined };
}

const plain = (key: OtpKey) => ({ ...key, secret: [...key.secret], counter: key.counter + 0 });

function check({ isIntact, text, account, key: sent }: Input) {
  let key: OtpKey;
  try {
    key = importKey(text, { account });
  } catch (error) {
    if (!(error instanceof OtpFormatError)) throw error;
    assert(!error.message.includes(toBase32(sent.secret)), 'The error quotes the secret.');
    return false;
  }
  if (isIntact) assert.deepEqual(plain(key), plain(sent));
  // Whatever is accepted gets stored, so it has to work at the next login.
  const code = codeAt(key, key.counter);
  assert.match(code, new RegExp(`^\\d{${key.digits}}$`));
  assert.equal(codeAt(importKey(toUri(key, 'a', 'b')), key.counter), code);
  return true;
}

export default { generate, check } satisfies Target<Input>;
