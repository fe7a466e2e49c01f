import { Inject, Injectable } from '@nestjs/common';
import { InjectThrottlerStorage, normalizeIp } from '@nestjs/throttler';
import { type Caller, DomainError, SETTINGS, type ClientInfo } from '#platform/common';
import type { Settings } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { countLogin } from './login-windows.js';
import { secondsUntil, type WindowStorage } from './window-storage.js';

/** Each tier has the name of the setting that holds its limit. */
export type Tier = 'loginRate' | 'publicRate' | 'callerRate';

export const WINDOW_MS = 60_000;

export const TIER_NAMES: Readonly<Record<Tier, string>> = {
  loginRate: 'logins from this address (--login-rate)',
  publicRate: 'requests without a valid token from this address (--public-rate)',
  callerRate: 'requests by this caller (--caller-rate)',
};

export class RateLimited extends DomainError {
  constructor(
    subject: string,
    readonly retryAfterSeconds: number,
  ) {
    super('rate_limited', `Too many ${subject}. Try again in ${retryAfterSeconds} s.`);
  }
}

export function keyOf(tier: Tier, tracker: string): string {
  return `${tier} ${tracker}`;
}

/** The rate-limit key of an address. IPv6 is grouped by /64, since one subscriber has a whole /64. */
export function networkOf({ address }: ClientInfo): string {
  return normalizeIp(address ?? '');
}

/** Applies the rate limits outside Nest's HTTP guards. It shares its counters with the throttler's guard. */
@Injectable()
export class RateLimits {
  constructor(
    @InjectThrottlerStorage() private readonly storage: WindowStorage,
    private readonly metadata: Metadata,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /**
   * Counts a login attempt across replicas. The local count is checked first, so that a flood does not reach
   * Postgres.
   */
  async takeLogin(clientInfo: ClientInfo): Promise<void> {
    const network = networkOf(clientInfo);
    this.take('loginRate', network);
    if (this.settings.metadataUrl === undefined) return;
    const { hits, endsAt } = await this.metadata.transaction((db) => countLogin(db, network, WINDOW_MS));
    if (hits > this.settings.loginRate)
      throw new RateLimited(TIER_NAMES.loginRate, secondsUntil(endsAt.getTime()));
  }

  async takePublic(clientInfo: ClientInfo): Promise<void> {
    this.take('publicRate', networkOf(clientInfo));
  }

  /** Counts one request of the caller, and throws `RateLimited` if it is over the limit. */
  takeRequest(caller: Caller): void {
    this.take('callerRate', caller.id);
  }

  private take(tier: Tier, tracker: string): void {
    const { hits, endsAt } = this.storage.hit(keyOf(tier, tracker), WINDOW_MS);
    if (hits > this.settings[tier]) throw new RateLimited(TIER_NAMES[tier], secondsUntil(endsAt));
  }
}
