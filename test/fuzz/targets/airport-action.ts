import assert from 'node:assert/strict';
import { encode } from '@msgpack/msgpack';
import { DomainError } from '#platform/common';
import {
  CatalogRequest,
  EndpointsRequest,
  readRequest,
} from '../../../libs/protocols/flight/src/airport/requests.js';
import { damageBytes, FLOOD_BYTES } from '../damage-bytes.js';
import { damageTree } from '../damage-tree.js';
import type { Random } from '../random.js';
import type { Target } from '../target.js';

/** Heads of msgpack's lists, maps, strings and extensions, which announce much and bring nothing. */
const HEADS = [
  '91',
  '81a161',
  'dcffff',
  'dd000186a0',
  'ddffffffff',
  'dfffffffff',
  'dbffffffff',
  'c9ffffffff',
  'c70cff',
];

interface Input {
  isIntact: boolean;
  isCatalog: boolean;
  body: Buffer;
}

function generate(random: Random): Input {
  const isIntact = random.oneIn(8);
  const isCatalog = random.oneIn(4);
  const column_ids = random.list(random.below(6), (at) => (random.oneIn(5) ? 2 ** 64 - 2048 : at));
  const parameters = { json_filters: '{"filters":[]}', column_ids, at_unit: '', at_value: '' };
  const fields = isCatalog ? { catalog_name: 'mémory' } : { descriptor: random.bytes(12), parameters };
  const whole = Buffer.from(encode(fields));
  if (isIntact) return { isIntact, isCatalog, body: whole };

  const body = random.either<Buffer>(
    () => damageBytes(random, whole),
    () => {
      damageTree(random, fields);
      return Buffer.from(encode(fields));
    },
    () => {
      const head = Buffer.from(random.pick(HEADS), 'hex');
      const heads = Buffer.alloc(random.oneIn(30) ? FLOOD_BYTES : head.length, head);
      const at = random.below(whole.length);
      return Buffer.concat([whole.subarray(0, at), heads, whole.subarray(at + 1)]);
    },
  );
  return { isIntact, isCatalog, body };
}

function check({ isCatalog, body }: Input) {
  try {
    if (isCatalog) assert.equal(typeof readRequest(CatalogRequest, body).catalog_name, 'string');
    else {
      const { descriptor, parameters } = readRequest(EndpointsRequest, body);
      assert(descriptor.length + parameters.json_filters.length + parameters.column_ids.length < body.length);
      assert(parameters.column_ids.every((id) => Number.isInteger(id) && id >= 0));
    }
    return true;
  } catch (error) {
    if (error instanceof DomainError && error.code === 'invalid_request') return false;
    throw error;
  }
}

export default { generate, check } satisfies Target<Input>;
