import { randomBytes } from 'node:crypto';
import { DomainError } from '#platform/common';

const OWNER_BYTES = 16;
const SERIAL_BYTES = 8;

export function newOwnerId(): string {
  return randomBytes(OWNER_BYTES).toString('hex');
}

/** A handle opens with the id of the context that owns it. */
export function newHandle(ownerId: string): Buffer {
  return Buffer.concat([Buffer.from(ownerId, 'hex'), randomBytes(SERIAL_BYTES)]);
}

export function ownerIdOf(handle: Uint8Array): string {
  if (handle.length === OWNER_BYTES + SERIAL_BYTES) return keyOf(handle.subarray(0, OWNER_BYTES));
  throw new DomainError('invalid_request', 'The handle or ticket is not one that this server gives out.');
}

function keyOf(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('hex');
}

/** Things of one kind that a client refers to by handle. Past `countMax`, the least recently used is dropped. */
export class Handles<T> {
  private readonly items: Map<string, T> = new Map();

  constructor(
    private readonly ownerId: string,
    private readonly noun: string,
    private readonly countMax: number,
    private readonly release: (item: T) => void,
  ) {}

  get all(): IterableIterator<T> {
    return this.items.values();
  }

  add(item: T): Buffer {
    const handle = newHandle(this.ownerId);
    this.items.set(keyOf(handle), item);
    const [oldest] = this.items.keys();
    if (this.items.size > this.countMax) this.drop(oldest!);
    return handle;
  }

  find(handle: Uint8Array): T {
    const key = keyOf(handle);
    const item = this.items.get(key);
    if (item === undefined)
      throw new DomainError(
        'not_found',
        `No such ${this.noun}, or it is among more than ${this.countMax} left open.`,
      );
    this.items.delete(key);
    this.items.set(key, item);
    return item;
  }

  /** Returns whether it was there. */
  remove(handle: Uint8Array): boolean {
    return this.drop(keyOf(handle));
  }

  clear(): void {
    for (const key of this.items.keys()) this.drop(key);
  }

  private drop(key: string): boolean {
    const item = this.items.get(key);
    if (item !== undefined) this.release(item);
    return this.items.delete(key);
  }
}
