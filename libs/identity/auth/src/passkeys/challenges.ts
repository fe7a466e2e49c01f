import { randomBytes } from 'node:crypto';
import type { Db } from '#platform/metadata';
import { digestOf } from '../tokens/secrets.js';

/** The WebAuthn ceremony that a challenge was issued for. It is valid for no other. */
export interface Ceremony {
  readonly purpose: 'register' | 'second_factor' | 'passwordless';
  /**
   * The id of the login token that is registering, or of the challenge token of a password login. Null if
   * passwordless.
   */
  readonly tokenId: string | null;
}

export const CHALLENGE_MINUTES = 10;
export const CHALLENGE_LIFETIME_MS: number = CHALLENGE_MINUTES * 60_000;

const CHALLENGE_BYTES = 32;

// Beyond these limits the oldest challenges are deleted. Refusing new ones would let a flood block logins.
const PER_USER_MAX = 10;
const PER_NETWORK_MAX = 200;
const PASSWORDLESS_MAX = 100_000;

const INSERT = `
  INSERT INTO perigee.passkey_challenges (digest, purpose, asker, token_id, expires_at)
  VALUES ($1, $2, $3, $4, $5) RETURNING seq`;

const TRIM = `
  DELETE FROM perigee.passkey_challenges WHERE seq IN (
    (SELECT seq FROM perigee.passkey_challenges WHERE asker = $1 ORDER BY seq DESC OFFSET $2)
    UNION SELECT seq FROM perigee.passkey_challenges WHERE purpose = 'passwordless' AND seq <= $3::bigint - $4)`;

const SPEND = `
  DELETE FROM perigee.passkey_challenges
  WHERE digest = $1 AND purpose = $2 AND token_id IS NOT DISTINCT FROM $3 AND expires_at > $4`;

/** `asker` is the user's id, or for a passwordless login the client's network. */
export async function newChallenge(
  db: Db,
  asker: string,
  { purpose, tokenId }: Ceremony,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = randomBytes(CHALLENGE_BYTES);
  const expiresAt = new Date(Date.now() + CHALLENGE_LIFETIME_MS);
  const digest = digestOf(bytes.toString('base64url'));
  const [{ seq }] = await db.query<[{ seq: string }]>(INSERT, [digest, purpose, asker, tokenId, expiresAt]);
  const keptMax = purpose === 'passwordless' ? PER_NETWORK_MAX : PER_USER_MAX;
  await db.query(TRIM, [asker, keptMax, seq, PASSWORDLESS_MAX]);
  return new Uint8Array(bytes);
}

/** Uses up a challenge. It is a single DELETE, so only one of several concurrent attempts succeeds, on any replica. */
export async function spendChallenge(db: Db, text: string, { purpose, tokenId }: Ceremony): Promise<boolean> {
  const [, count] = await db.query<[unknown, number]>(SPEND, [digestOf(text), purpose, tokenId, new Date()]);
  return count > 0;
}

export async function deleteExpiredChallenges(db: Db): Promise<void> {
  await db.query('DELETE FROM perigee.passkey_challenges WHERE expires_at < $1', [new Date()]);
}
