import { LRUCache } from 'lru-cache';
import { DomainError } from '#platform/common';
import { randomText } from './random-text.js';

export const OWNER_BYTES = 16;
const SERIAL_BYTES = 8;

export function newOwnerId(): string {
  return randomText(OWNER_BYTES, 'hex');
}

/** A handle starts with the id of the context that owns it. */
export function newHandle(ownerId: string): Buffer {
  return Buffer.from(ownerId + randomText(SERIAL_BYTES, 'hex'), 'hex');
}

export function ownerIdOf(handle: Uint8Array): string {
  if (handle.length === OWNER_BYTES + SERIAL_BYTES) return keyOf(handle).slice(0, 2 * OWNER_BYTES);
  throw new DomainError('invalid_request', 'The handle or ticket is not one that this server gives out.');
}

function keyOf(bytes: Uint8Array): string {
  return (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString('hex');
}

/** Objects of one kind that a client refers to by handle. Past `countMax`, the least recently used is dropped. */
export class HandleTable<T extends object> {
  /** Most tables never hold two objects at once, and an `LRUCache` is costly to create. So a lone one is kept here. */
  private only: { readonly key: string; readonly item: T } | undefined;
  private items: LRUCache<string, T> | undefined;

  /** `noun` completes the error "No such …". `dispose` is called for each object that leaves the table. */
  constructor(
    private readonly ownerId: string,
    private readonly noun: string,
    private readonly countMax: number,
    private readonly dispose?: (item: T) => void,
  ) {}

  get all(): Iterable<T> {
    return this.items?.values() ?? (this.only ? [this.only.item] : []);
  }

  add(item: T): Buffer {
    const handle = newHandle(this.ownerId);
    if (this.only) {
      // With `max` in place of `maxSize`, the cache would allocate all its slots at once.
      this.items = new LRUCache({ maxSize: this.countMax, sizeCalculation: () => 1, dispose: this.dispose });
      this.items.set(this.only.key, this.only.item);
      this.only = undefined;
    }
    if (this.items) this.items.set(keyOf(handle), item);
    else this.only = { key: keyOf(handle), item };
    return handle;
  }

  find(handle: Uint8Array): T {
    const key = keyOf(handle);
    const item = this.only?.key === key ? this.only.item : this.items?.get(key);
    if (item) return item;
    throw new DomainError(
      'not_found',
      `No such ${this.noun}, or it is among more than ${this.countMax} left open.`,
    );
  }

  /** Returns whether it was there. */
  remove(handle: Uint8Array): boolean {
    const key = keyOf(handle);
    if (this.only?.key !== key) return this.items?.delete(key) ?? false;
    this.clear();
    return true;
  }

  clear(): void {
    const { only } = this;
    this.only = undefined;
    if (only) this.dispose?.(only.item);
    this.items?.clear();
  }
}
