// The msgpack bodies of the actions that we serve.
import { Decoder } from '@msgpack/msgpack';
import { z } from 'zod';
import { DomainError } from '#platform/common';

/** The only list in a request is that of the column ids. */
const LIST_LENGTH_MAX = 100_000;
const MAP_LENGTH_MAX = 64;
const CONTAINERS_MAX = 16;

const bytes = z.instanceof(Uint8Array);
const text = bytes.transform((raw) => Buffer.from(raw).toString());

export const CatalogRequest = z.object({ catalog_name: text });

export const EndpointsRequest = z.object({
  descriptor: bytes,
  parameters: z.object({
    json_filters: bytes,
    // Virtual columns have ids near 2^64, which need not be exact.
    column_ids: z.array(z.number().nonnegative().refine(Number.isInteger)),
    at_unit: text.optional(),
  }),
});
export type EndpointsRequest = z.infer<typeof EndpointsRequest>;

export function readRequest<T>(shape: z.ZodType<T>, body: Uint8Array): T {
  try {
    return shape.parse(boundedDecoder().decode(body));
  } catch (cause) {
    throw new DomainError('invalid_request', "The action's body is not what Airport sends.", { cause });
  }
}

/**
 * The decoder allocates each list at its declared length, and has no option that bounds their number. So this wraps two of its
 * private methods. `requests.spec.ts` fails if they change.
 */
function boundedDecoder(): Decoder {
  // The client packs bytes as strings.
  const decoder = new Decoder({
    rawStrings: true,
    maxArrayLength: LIST_LENGTH_MAX,
    maxMapLength: MAP_LENGTH_MAX,
  });
  const hooks = decoder as unknown as Record<'pushArrayState' | 'pushMapState', (size: number) => void>;
  let count = 0;
  for (const name of ['pushArrayState', 'pushMapState'] as const) {
    const push = hooks[name].bind(decoder);
    hooks[name] = (size) => {
      if (++count > CONTAINERS_MAX) throw new RangeError('Too many lists and maps.');
      push(size);
    };
  }
  return decoder;
}
