import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { MessageBuffer } from './message-buffer.js';

const MEGABYTE = 2 ** 20;

function messageOf(code, bytes) {
  const message = new MessageBuffer();
  message.add(Buffer.alloc(bytes, code));
  return message;
}

const memoryOf = (message) => new Set(message.fragments().map(({ buffer }) => buffer));
const holds = (message, code, bytes) => Buffer.concat(message.fragments()).equals(Buffer.alloc(bytes, code));

it('reuses the memory of a released message for one other, and shows none of its bytes', async () => {
  const [kept, released] = [messageOf(1, 3 * MEGABYTE), messageOf(2, 3 * MEGABYTE)];
  const freed = memoryOf(released);
  await released.release();
  await released.release();
  const [shorter, longer] = [messageOf(3, MEGABYTE / 2), messageOf(4, 8 * MEGABYTE)];

  expect([...memoryOf(shorter)].some((buffer) => freed.has(buffer))).toBe(true);
  expect([
    holds(kept, 1, 3 * MEGABYTE),
    holds(shorter, 3, MEGABYTE / 2),
    holds(longer, 4, 8 * MEGABYTE),
  ]).toEqual([true, true, true]);
});

it('frees the part of a long message that V8 does not count', async () => {
  const message = messageOf(5, 80 * MEGABYTE);
  expect(holds(message, 5, 80 * MEGABYTE)).toBe(true);
  const last = new WeakRef(message.fragments().at(-1).buffer);
  // A new WeakRef holds its target until the next turn.
  await setImmediate();
  await message.release();
  expect(last.deref()).toBeUndefined();
});
