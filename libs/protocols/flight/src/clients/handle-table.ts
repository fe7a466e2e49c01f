import { LRUCache } from 'lru-cache';
import { DomainError } from '#platform/common';
import { randomText } from './random-text.js';

const OWNER_BYTES = 16;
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
  /** Created on demand, since most contexts prepare no statement. */
  private items: LRUCache<string, T> | undefined;

  /** `noun` completes the error "No such …". `dispose` is called for each object that leaves the table. */
  constructor(
    private readonly ownerId: string,
    private readonly noun: string,
    private readonly countMax: number,
    private readonly dispose?: (item: T) => void,
  ) {}

  get all(): Iterable<T> {
    return this.items?.size ? this.items.values() : [];
  }

  add(item: T): Buffer {
    const handle = newHandle(this.ownerId);
    // With `max` in place of `maxSize`, the cache would allocate all its slots at once.
    this.items ??= new LRUCache({ maxSize: this.countMax, dispose: this.dispose });
    this.items.set(keyOf(handle), item, { size: 1 });
    return handle;
  }

  find(handle: Uint8Array): T {
    const item = this.items?.get(keyOf(handle));
    if (item) return item;
    throw new DomainError(
      'not_found',
      `No such ${this.noun}, or it is among more than ${this.countMax} left open.`,
    );
  }

  /** Returns whether it was there. */
  remove(handle: Uint8Array): boolean {
    return this.items?.delete(keyOf(handle)) ?? false;
  }

  clear(): void {
    if (this.items?.size) this.items.clear();
  }
}
