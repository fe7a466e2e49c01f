// Builds the WebAuthn options for the browser. The library is imported on first use, to keep start-up fast.
import type {
  AuthenticatorTransportFuture,
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/server';
import { parse as uuidBytes } from 'uuid';
import type { User } from '../users/user.entity.js';
import { CHALLENGE_LIFETIME_MS } from './challenges.js';
import type { Passkey } from './passkey.entity.js';
import type { RelyingParty } from './relying-party.js';

export type CreationOptions = PublicKeyCredentialCreationOptionsJSON;
export type RequestOptions = PublicKeyCredentialRequestOptionsJSON;

/** COSE's numbers for Ed25519, ES256 and RS256. */
export const ALGORITHMS: readonly number[] = [-8, -7, -257];

export async function creationOptions(
  party: RelyingParty,
  challenge: Uint8Array<ArrayBuffer>,
  user: Pick<User, 'id' | 'name'>,
  known: readonly Passkey[],
): Promise<CreationOptions> {
  const { generateRegistrationOptions } = await import('@simplewebauthn/server');
  return generateRegistrationOptions({
    rpName: 'Perigee',
    rpID: party.id,
    userID: handleOf(user.id),
    userName: user.name,
    userDisplayName: user.name,
    challenge,
    timeout: CHALLENGE_LIFETIME_MS,
    attestationType: 'none',
    excludeCredentials: known.map(descriptorOf),
    authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    supportedAlgorithmIDs: [...ALGORITHMS],
  });
}

/** Without `allowed` the login is passwordless: the authenticator identifies the user, and must verify them. */
export async function requestOptions(
  party: RelyingParty,
  challenge: Uint8Array<ArrayBuffer>,
  allowed?: readonly Passkey[],
): Promise<RequestOptions> {
  const { generateAuthenticationOptions } = await import('@simplewebauthn/server');
  return generateAuthenticationOptions({
    rpID: party.id,
    challenge,
    timeout: CHALLENGE_LIFETIME_MS,
    allowCredentials: allowed?.map(descriptorOf),
    userVerification: allowed ? 'preferred' : 'required',
  });
}

/** WebAuthn's user handle, by which an authenticator identifies the user. */
export function handleOf(userId: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(uuidBytes(userId));
}

function descriptorOf(passkey: Passkey): { id: string; transports: AuthenticatorTransportFuture[] } {
  return {
    id: passkey.credentialId.toString('base64url'),
    transports: passkey.transports as AuthenticatorTransportFuture[],
  };
}
