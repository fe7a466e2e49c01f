import { expect, it } from 'vitest';
import { Outbox } from './outbox.js';

it('sends no more of a message once a fragment has failed, and ends its turn', async () => {
  const sent = [];
  const send = (data, options, done = options) => {
    sent.push(String(data));
    setImmediate(() => done(new Error('closed')));
  };
  const outbox = new Outbox({ extensions: '', send } as never);
  const result = outbox.result(
    'abcdefghijklmnopqrst'.split('').map((letter) => Buffer.from(letter)),
    true,
  );
  outbox.note('"note"');
  await expect(result).rejects.toMatchObject({ code: 'cancelled' });
  expect(sent.join('')).toBe('abcdefgh"note"');
});
