import {
  keepPreviousData,
  useInfiniteQuery,
  type UseInfiniteQueryResult,
  useQuery,
  type UseQueryResult,
} from '@tanstack/react-query';
import { call, withQuery } from './server.js';
import type { Page } from './types.js';

const PAGE_ITEMS_MAX = '1000';

export function useReply<Reply>(path: string, everyMs?: number): UseQueryResult<Reply> {
  return useQuery({ queryKey: [path], queryFn: () => call<Reply>('GET', path), refetchInterval: everyMs });
}

export interface Listing {
  readonly path: string;
  readonly filter?: Readonly<Record<string, string | undefined>>;
  readonly everyMs?: number;
}

/** The items of the pages that have been asked for so far. */
export function usePages<Item>({ path, filter, everyMs }: Listing): UseInfiniteQueryResult<Item[]> {
  return useInfiniteQuery({
    queryKey: [path, 'pages', filter],
    queryFn: ({ pageParam }) => call<Page<Item>>('GET', withQuery(path, { ...filter, cursor: pageParam })),
    initialPageParam: '',
    getNextPageParam: ({ next }) => next,
    select: ({ pages }) => pages.flatMap(({ items }) => items),
    refetchInterval: everyMs,
    placeholderData: keepPreviousData,
  });
}

/** Every page of a list. */
export function useAll<Item>(path: string): UseQueryResult<Item[]> {
  return useQuery({ queryKey: [path, 'all'], queryFn: () => readAll<Item>(path) });
}

async function readAll<Item>(path: string): Promise<Item[]> {
  const items: Item[] = [];
  for (let cursor: string | null = ''; cursor !== null;) {
    const page: Page<Item> = await call('GET', withQuery(path, { limit: PAGE_ITEMS_MAX, cursor }));
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}
