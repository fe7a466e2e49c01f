import { expect, it } from 'vitest';
import { INVALID_MESSAGE, payloadOf, parseMessage, VALUES_MAX } from './client-message.js';

const read = (text: string) => parseMessage(Buffer.from(text), false);

it.each(['[', '{"":', '0,'])('does not parse a message with too many of %s', (unit) => {
  const json = Buffer.from(`{"type":"json","sql":"\\\\","other":[${unit.repeat(VALUES_MAX)}0]}`);
  expect(parseMessage(json, false).error).toBe(INVALID_MESSAGE);
});

it('does not parse such a header of an upload, and takes any body', () => {
  const upload = (header: string, body: string) => {
    const data = Buffer.from(`0000${header}${body}`);
    data.writeUInt32BE(header.length);
    return parseMessage(data, true);
  };
  const many = '0,'.repeat(VALUES_MAX);
  expect(upload(`{"type":"uploadArrow","other":[${many}0]}`, '').type).toBeUndefined();
  expect(upload('{"type":"uploadArrow"}', many).body).toHaveLength(many.length);
});

it('does not count what is inside a string', () => {
  const sql = '"[{,'.repeat(VALUES_MAX);
  expect(read(JSON.stringify({ type: 'json', sql })).fields.sql === sql).toBe(true);
});

it('reads the largest notification, be it all values or all escapes', () => {
  for (const payload of [`[${'0,'.repeat(2 ** 19 - 20)}0]`, `"${'\\"'.repeat(2 ** 19 - 20)}"`])
    expect(payloadOf(read(`{"type":"notify","payload":${payload}}`)) === payload).toBe(true);
});
