import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, it } from 'vitest';
import {
  codeAt,
  counterAfter,
  importKey,
  type OtpKey,
  timeStep,
  toBase32,
  toUri,
  OTP_DEFAULTS,
} from './index.js';

const rfcKey = (length: number, more = {}): OtpKey => ({
  ...OTP_DEFAULTS,
  secret: Buffer.from('1234567890'.repeat(7).slice(0, length)),
  ...more,
});
const HOTP_CODES = '755224 287082 359152 969429 338314 254676 287922 162583 399871 520489'.split(' ');

describe('codes', () => {
  it('gives the test vectors of RFC 4226', () => {
    expect(HOTP_CODES.map((_, counter) => codeAt(rfcKey(20), counter))).toEqual(HOTP_CODES);
  });

  it.each([
    [59, '94287082', '46119246', '90693936'],
    [1_111_111_109, '07081804', '68084774', '25091201'],
    [1_111_111_111, '14050471', '67062674', '99943326'],
    [1_234_567_890, '89005924', '91819424', '93441116'],
    [2_000_000_000, '69279037', '90698825', '38618901'],
    [20_000_000_000, '65353130', '77737706', '47863826'],
  ])('gives and accepts those of RFC 6238 at %i', (seconds, ...codes) => {
    const keys = [
      rfcKey(20, { digits: 8 }),
      rfcKey(32, { digits: 8, algorithm: 'sha256' }),
      rfcKey(64, { digits: 8, algorithm: 'sha512' }),
    ];
    const step = Math.floor(seconds / 30);
    expect(keys.map((key) => codeAt(key, timeStep(key, seconds * 1000)))).toEqual(codes);
    expect(keys.map((key, at) => counterAfter(key, 0, { code: codes[at] }, seconds * 1000))).toEqual([
      step + 1,
      step + 1,
      step + 1,
    ]);
  });

  it('allows drift each way, but no step that was used', () => {
    const accepted = (counter: number) =>
      HOTP_CODES.flatMap((code, step) =>
        counterAfter(rfcKey(20, { counter }), 1, { code }, 150_000) ? step : [],
      );
    expect([accepted(0), accepted(6)]).toEqual([[4, 5, 6], [6]]);
  });

  it('looks ahead for HOTP, and further for two codes in a row', () => {
    const key = rfcKey(20, { kind: 'hotp', counter: 2 });
    expect(HOTP_CODES.flatMap((code) => counterAfter(key, 3, { code }, 0) ?? [])).toEqual([3, 4, 5, 6]);
    const resync = (first: number, second: number) =>
      counterAfter(key, 3, { code: codeAt(key, first), nextCode: codeAt(key, second) }, 0);
    expect([resync(900, 901), resync(900, 902), resync(0, 1), resync(2000, 2001)]).toEqual([
      902,
      undefined,
      undefined,
      undefined,
    ]);
  });

  it.each([
    ['755 224', 1],
    ['７５５２２４', 1],
    ['75522', undefined],
    ['', undefined],
    ['7552é', undefined],
  ])('reads %j as it was typed', (code, counter) => {
    expect(counterAfter(rfcKey(20), 0, { code }, 0)).toBe(counter);
  });
});

describe('imports', () => {
  const secret = new Uint8Array(Buffer.from('12345678901'));
  const BASE32 = 'GEZDGNBVGY3TQOJQGE';

  it.each([
    BASE32,
    ' gezd gnbv\tgy3t-qojq ge\n',
    `${BASE32}======`,
    'GEZDGNBVGY3TQOJQGF',
    `otpauth://totp/A%20b:c?secret=${BASE32}%3D%3D&issuer=A+b`,
    `OTPAUTH://TOTP/who? 100%?Secret=${BASE32.toLowerCase()}&amp;algorithm=SHA-1&digits=`,
  ])('reads %j', (text) => expect(importKey(text)).toEqual({ ...OTP_DEFAULTS, secret }));

  it('refuses a long run of padding inside a secret at once', () => {
    const start = process.cpuUsage();
    expect(() => importKey(`A${'='.repeat(200_000)}A`)).toThrow('character 2');
    expect(process.cpuUsage(start).user).toBeLessThan(2e6);
  });

  it('reads back every URI that it writes', () => {
    const keys = fc.record({
      kind: fc.constantFrom('totp', 'hotp'),
      secret: fc.uint8Array({ minLength: 10, maxLength: 128 }),
      algorithm: fc.constantFrom('sha1', 'sha256', 'sha512'),
      digits: fc.integer({ min: 6, max: 8 }),
      number: fc.integer({ min: 10, max: 300 }),
    });
    fc.assert(
      fc.property(keys, fc.string({ unit: 'grapheme' }), ({ number, ...rest }, account) => {
        const key = {
          ...OTP_DEFAULTS,
          ...rest,
          [rest.kind === 'totp' ? 'period' : 'counter']: number,
        } as OtpKey;
        expect(importKey(toUri(key, 'Perigee', account))).toEqual(key);
      }),
      { seed: 6238 },
    );
  });

  function exportOf(...accounts: [name: string, issuer: string, ...numbers: number[]][]) {
    const writer = protobuf.Writer.create();
    for (const [name, issuer, ...numbers] of accounts) {
      writer
        .uint32(0x0a)
        .fork()
        .uint32(0x0a)
        .bytes(secret)
        .uint32(0x12)
        .string(name)
        .uint32(0x1a)
        .string(issuer);
      for (const [at, number] of numbers.entries()) writer.uint32((4 + at) << 3).uint64(number);
      writer.ldelim();
    }
    return `otpauth-migration://offline?data=${encodeURIComponent(Buffer.from(writer.uint32(0x10).uint32(1).finish()).toString('base64'))}`;
  }
  const SEVERAL = exportOf(['me', 'Mail', 1, 1, 2], ['me', 'Vault', 3, 2, 1, 77]);

  it("reads Google Authenticator's export", () => {
    const read = (...args: Parameters<typeof importKey>) => ({
      ...importKey(...args),
      secret: toBase32(importKey(...args).secret),
    });
    expect(read(exportOf(['me', '']))).toEqual({ ...OTP_DEFAULTS, secret: BASE32 });
    expect(read(decodeURIComponent(exportOf(['>>>>>>', '~~~'])))).toEqual({
      ...OTP_DEFAULTS,
      secret: BASE32,
    });
    expect(read(SEVERAL, { account: 'vault:me' })).toEqual({
      kind: 'hotp',
      secret: BASE32,
      algorithm: 'sha512',
      digits: 8,
      period: 30,
      counter: 77,
    });
  });

  it.each([
    ['GEZDGNBVGY3TQOJ1GE', 'character 16'],
    ['GEZDGNBV', 'has 5 bytes'],
    ['', 'has 0 bytes'],
    ['https://example.com', 'must open with'],
    ['otpauth://totp/a?issuer=b', 'no secret'],
    [`otpauth://totp/a?secret=${BASE32}&algorithm=MD5`, 'SHA1, SHA256 or SHA512'],
    [`otpauth://totp/a?secret=${BASE32}&digits=5`, 'digits must be'],
    [`otpauth://totp/a?secret=${BASE32}&period=x`, 'period must be'],
    [SEVERAL, 'Mail:me, Vault:me'],
    [SEVERAL.slice(0, 70), 'damaged'],
  ])('refuses %j', (text, reason) => expect(() => importKey(text)).toThrow(reason));
});
