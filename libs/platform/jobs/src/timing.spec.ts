import { expect, it } from 'vitest';
import { checkTiming, nextTime } from './timing.js';

// Paris jumps from 02:00 to 03:00 at 01:00 UTC on 28 March 2027, and from 03:00 to 02:00 at 01:00 UTC on 31 October.
it.each([
  ['30 2 * * *', 'Europe/Paris', '03-26T12:00', '03-27T01:30 03-28T01:00 03-29T00:30'],
  ['*/20 2,3 * * *', 'Europe/Paris', '03-27T12:00', '03-28T01:00 03-28T01:20 03-28T01:40 03-29T00:00'],
  ['30 * * * *', 'Europe/Paris', '03-28T00:00', '03-28T00:30 03-28T01:30 03-28T02:30'],
  ['30 2 * * *', 'Europe/Paris', '10-29T12:00', '10-30T00:30 10-31T00:30 11-01T01:30'],
  ['30 * * * *', 'Europe/Paris', '10-30T23:00', '10-30T23:30 10-31T00:30 10-31T01:30 10-31T02:30'],
  ['0 * * * *', 'Europe/Paris', '10-30T23:30', '10-31T00:00 10-31T01:00 10-31T02:00'],
  ['0 0 * * *', 'America/Santiago', '09-03T12:00', '09-04T04:00 09-05T04:00 09-06T03:00'],
  ['15 2 * * *', 'Australia/Lord_Howe', '10-01T12:00', '10-01T15:45 10-02T15:30 10-03T15:15'],
  ['0 9 1 1,7 *', 'America/New_York', '01-01T00:00', '01-01T14:00 07-01T13:00'],
  ['0 0 L * *', 'Asia/Kathmandu', '02-01T00:00', '02-27T18:15 03-30T18:15'],
  ['@weekly', undefined, '03-01T00:00', '03-07T00:00 03-14T00:00'],
])('gives the times of %s in %s from %s, whenever it is asked', (cron, timeZone, from, expected) => {
  const instant = (text: string) => Date.parse(`2027-${text}Z`);
  let previous = instant(from);
  for (const time of expected.split(' ').map(instant)) {
    const asked = [previous, previous + 1, (previous + time) / 2, time - 1];
    for (const minutes of [10, 50, 70, 100]) asked.push(Math.min(previous + minutes * 60_000, time - 1));
    for (const after of asked) expect(new Date(nextTime({ cron, timeZone }, after))).toEqual(new Date(time));
    previous = time;
  }
});

it.each([
  [{ cron: '* * *' }, 'needs five fields'],
  [{ cron: '' }, 'needs five fields'],
  [{ cron: '61 * * * *' }, 'expected range 0-59'],
  [{ cron: '0 0 31 2 *' }, 'day of month'],
  [{ cron: '@reboot' }, 'the words are @hourly'],
  [{ cron: 'H * * * *' }, 'H is not supported'],
  [{ cron: '0 0 * * THU', timeZone: 'Mars/Olympus' }, '"Mars/Olympus" is not a time zone'],
  [{ everyMs: 0 }, 'at least 10 ms'],
])('refuses %j', (timing, reason) => {
  expect(() => checkTiming(timing)).toThrow(
    expect.objectContaining({ code: 'invalid_request', message: expect.stringContaining(reason) }),
  );
});
