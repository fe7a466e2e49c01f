import { setTimeout as sleep } from 'node:timers/promises';
import type { PerigeeClient } from '#client';
import { kinds } from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';
import { locate } from './connect.js';
import { type Destination, standardOutput } from './output/destination.js';
import { drawRecord, drawRecords, type Fields } from './output/records.js';

export const LIMIT_FLAG: CommandFlag = {
  name: 'limit',
  placeholder: 'N',
  description: 'List no more than this.',
};

const PAGE_ITEMS_MAX = 1000;
const POLL_MS_MIN = 100;
const POLL_MS_MAX = 2000;

interface Listing<Item> {
  readonly query?: URLSearchParams;
  readonly defaultLimit?: number;
  /** Flattens an item for display in the table. */
  readonly plain?: (item: Item) => Fields;
}

/** What a command needs to call the server's JSON routes and to show their replies. */
export class Remote {
  readonly url: string;
  readonly client: PerigeeClient;
  private readonly output: Destination = standardOutput();

  constructor(readonly args: Arguments) {
    ({ url: this.url, client: this.client } = locate(args));
  }

  async call<T = Fields>(method: string, path: string, body?: object): Promise<T> {
    const reply = await this.client.request(method, path, body);
    return (reply.status === 204 ? {} : await reply.json()) as T;
  }

  /** The flags of these names that were given, as a query string. */
  query(names: readonly string[]): URLSearchParams {
    return new URLSearchParams(
      names.flatMap((name) =>
        this.args
          .all(name)
          .slice(-1)
          .map((value) => [camelCase(name), value]),
      ),
    );
  }

  /** Follows the pages up to `--limit`. */
  async list<Item extends Fields>(
    path: string,
    columns: readonly string[],
    { query = new URLSearchParams(), defaultLimit = Infinity, plain }: Listing<Item> = {},
  ): Promise<void> {
    const limit = this.args.parsed('limit', kinds.integer(1, 1_000_000)) ?? defaultLimit;
    const all: Item[] = [];
    for (let isDone = false; !isDone && all.length < limit;) {
      query.set('limit', String(Math.min(limit - all.length, PAGE_ITEMS_MAX)));
      const { items, next } = await this.call<{ items: Item[]; next: string | null }>(
        'GET',
        `${path}?${query}`,
      );
      all.push(...items);
      isDone = next === null;
      query.set('cursor', next ?? '');
    }
    await this.print(all, () =>
      drawRecords(plain ? all.map(plain) : all, columns, process.stdout.columns ?? Infinity),
    );
  }

  /** Polls `path`, with backoff, while `isUnderWay` holds. */
  async poll<T>(path: string, first: T, isUnderWay: (value: T) => boolean): Promise<T> {
    let value = first;
    for (let ms = POLL_MS_MIN; isUnderWay(value); ms = Math.min(ms * 1.5, POLL_MS_MAX)) {
      await sleep(ms);
      value = await this.call<T>('GET', path);
    }
    return value;
  }

  show(fields: Fields): Promise<void> {
    return this.print(fields, () => drawRecord(fields));
  }

  /** Only the secret goes to standard output, so that a script can take it. */
  showSecret(fields: Fields, name: string): Promise<void> {
    if (!this.args.isOn('json'))
      console.error(`It is shown only now, and expires at ${fields.expiresAt as string}.`);
    return this.print(fields, () => `${fields[name] as string}\n`);
  }

  print(value: unknown, forPeople: () => string): Promise<void> {
    return this.output.write(
      this.args.isOn('json') ? `${JSON.stringify(value, undefined, 2)}\n` : forPeople(),
    );
  }
}

function camelCase(flag: string): string {
  return flag.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}
