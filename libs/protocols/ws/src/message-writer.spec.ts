import { expect, it } from 'vitest';
import { MessageWriter } from './message-writer.js';

it('sends no more of a message once a fragment has failed, and goes on to the next', async () => {
  const sent = [];
  const send = (data, options, done = options) => {
    sent.push(String(data));
    setImmediate(() => done(new Error('closed')));
  };
  const writer = new MessageWriter({ extensions: '', send } as never);
  const result = writer.sendResult(
    'abcdefghijklmnopqrst'.split('').map((letter) => Buffer.from(letter)),
    true,
  );
  writer.sendText('"note"');
  await expect(result).rejects.toMatchObject({ code: 'cancelled' });
  expect(sent.join('')).toBe('abcdefgh"note"');
});
