import { createHmac, randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { Injectable } from '@nestjs/common';
import * as argon2 from '@node-rs/argon2';
import * as bcrypt from '@node-rs/bcrypt';
import { LRUCache } from 'lru-cache';
import { DomainError, NEVER, Semaphore } from '#platform/common';

const LENGTH = { min: 12, max: 128 };

/** The library's default variant is Argon2id. */
const COST = { memoryCost: 64 * 1024, timeCost: 3, parallelism: 1 };
const CURRENT_PREFIX = `$argon2id$v=19$m=${COST.memoryCost},t=${COST.timeCost},p=${COST.parallelism}$`;

/** A hash that matches no password, but takes as long to verify as a real one. */
const DECOY = `${CURRENT_PREFIX}${'A'.repeat(22)}$${'A'.repeat(43)}`;

/** Each step of cost doubles the time, and 14 takes about a second. */
const BCRYPT = /^\$2[aby]\$(?:0[4-9]|1[0-4])\$[./A-Za-z0-9]{53}$/;

/** Each hash takes 64 MiB and a core. At least half of the cores are left for queries. */
const HASHES_AT_ONCE = Math.min(4, Math.ceil(availableParallelism() / 2));
const WAITING_MAX = 256;
const WAIT_MS = 30_000;
const REMEMBERED_MAX = 1000;

@Injectable()
export class Passwords {
  private readonly hashSlots: Semaphore = new Semaphore({
    capacity: HASHES_AT_ONCE,
    queueMax: WAITING_MAX,
    queueTimeout: WAIT_MS,
  });
  /**
   * Maps a stored hash to an HMAC of the password that last logged in, so that a connection pool pays for only one
   * slow hash.
   */
  private readonly remembered: LRUCache<string, string> = new LRUCache({ max: REMEMBERED_MAX });
  private readonly digestKey: Buffer = randomBytes(32);

  async hash(password: string): Promise<string> {
    const { length } = Array.from(password.normalize('NFC'));
    if (length < LENGTH.min || length > LENGTH.max || /[\p{Cc}\p{Cs}]/u.test(password)) {
      throw new DomainError(
        'invalid_request',
        `A password has ${LENGTH.min} to ${LENGTH.max} characters, and no control characters.`,
      );
    }
    return this.rehash(password);
  }

  /**
   * For an unknown user, `stored` is undefined and failing takes just as long. Remembered passwords queue too, so
   * that a correct guess cannot overtake wrong ones.
   */
  verify(stored: string | undefined, password: string): Promise<boolean> {
    const hash = stored ?? DECOY;
    return this.withHashSlot(async () => {
      if (this.remembered.get(hash) === this.digestOf(password)) return true;
      // After a wrong guess, forget the password: otherwise a fast reply would reveal the correct guess.
      this.remembered.delete(hash);
      return matches(hash, password);
    });
  }

  /** Call it only after a successful login. */
  remember(hash: string, password: string): void {
    this.remembered.set(hash, this.digestOf(password));
  }

  /**
   * Rehashes a verified password if its hash uses older parameters. The length rules do not apply, since it may be
   * imported.
   */
  async upgrade(hash: string, password: string): Promise<string | undefined> {
    return hash.startsWith(CURRENT_PREFIX) ? undefined : this.rehash(password);
  }

  private digestOf(password: string): string {
    return createHmac('sha256', this.digestKey).update(password).digest('base64');
  }

  private rehash(password: string): Promise<string> {
    return this.withHashSlot(() => argon2.hash(password.normalize('NFKC'), COST));
  }

  private async withHashSlot<T>(work: () => Promise<T>): Promise<T> {
    await this.hashSlots.acquire(NEVER).catch(() => {
      throw new DomainError('overloaded', 'Too many passwords are being checked. Try again shortly.');
    });
    return work().finally(() => this.hashSlots.release());
  }
}

export function checkImportedHash(hash: string): string {
  if (BCRYPT.test(hash)) return hash;
  throw new DomainError(
    'invalid_request',
    'passwordHash must be a bcrypt hash ($2a$, $2b$ or $2y$) of cost 4 to 14.',
  );
}

/**
 * Our hashes are of the NFKC form, since keyboards encode the same letters differently. Imported hashes are of the
 * raw text.
 */
function matches(hash: string, password: string): Promise<boolean> {
  return BCRYPT.test(hash) ? bcrypt.verify(password, hash) : argon2.verify(hash, password.normalize('NFKC'));
}
