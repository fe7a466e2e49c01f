// The library's error messages quote the input, so each failure here has its own message.
import { AuthFailure } from '../logins/login-attempts.js';
import type { Assertion, Attestation, ClientData } from './responses.js';
import { ALGORITHMS, handleOf } from './options.js';
import type { Passkey } from './passkey.entity.js';
import { belongsTo, originsFor, type RelyingParty } from './relying-party.js';

export type Credential = Omit<Passkey, 'id' | 'userId' | 'name' | 'createdAt' | 'lastUsedAt'>;
export type VerifiedAssertion = Pick<Passkey, 'counter' | 'isBackedUp' | 'verifiesUser'>;

/** WebAuthn's own limit. */
const CREDENTIAL_ID_BYTES_MAX = 1023;
const PUBLIC_KEY_BYTES_MAX = 2048;

/** The caller must check the challenge. */
export async function verifyAttestation(
  party: RelyingParty,
  { id, response }: Attestation,
  client: ClientData,
): Promise<Credential | AuthFailure> {
  if (client.crossOrigin || !party.origins.includes(client.origin)) return wrongOrigin();
  const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
  try {
    const attestationObject = await withoutAttestationStatement(response.attestationObject);
    const { registrationInfo } = await verifyRegistrationResponse({
      response: credentialResponseOf(id, { clientDataJSON: response.clientDataJSON, attestationObject }),
      expectedChallenge: client.challenge,
      expectedOrigin: client.origin,
      expectedRPID: party.id,
      requireUserVerification: false,
      supportedAlgorithmIDs: [...ALGORITHMS],
    });
    const { credential, credentialBackedUp, userVerified } = registrationInfo!;
    const credentialId = Buffer.from(credential.id, 'base64url');
    if (credentialId.length > CREDENTIAL_ID_BYTES_MAX || credential.publicKey.length > PUBLIC_KEY_BYTES_MAX)
      return new AuthFailure(
        'wrong_passkey',
        `A passkey's id may have ${CREDENTIAL_ID_BYTES_MAX} bytes, and its key ${PUBLIC_KEY_BYTES_MAX}.`,
      );
    return {
      credentialId,
      publicKey: Buffer.from(credential.publicKey),
      counter: credential.counter,
      transports: response.transports ?? [],
      origin: client.origin,
      verifiesUser: userVerified,
      isBackedUp: credentialBackedUp,
    };
  } catch (error) {
    return failureOf(
      error,
      party,
      'is malformed, was made without a touch, or has no Ed25519, ES256 or RS256 key',
    );
  }
}

/** The caller must check the challenge, and whether user verification was required. */
export async function verifyAssertion(
  party: RelyingParty,
  { id, response: { userHandle, ...response } }: Assertion,
  client: ClientData,
  passkey: Passkey,
): Promise<VerifiedAssertion | AuthFailure> {
  if (!belongsTo(party, passkey)) return wrongParty(party);
  if (client.crossOrigin || !originsFor(party, passkey).includes(client.origin)) return wrongOrigin();
  if (userHandle && !Buffer.from(userHandle, 'base64url').equals(handleOf(passkey.userId)))
    return new AuthFailure('wrong_passkey', 'The passkey names another user than its own.');
  const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
  try {
    const { verified, authenticationInfo: info } = await verifyAuthenticationResponse({
      response: credentialResponseOf(id, response),
      expectedChallenge: client.challenge,
      expectedOrigin: client.origin,
      expectedRPID: party.id,
      requireUserVerification: false,
      // The counter is checked below, after the signature, so that only a real clone of the key is reported as one.
      credential: { id, publicKey: new Uint8Array(passkey.publicKey), counter: 0 },
    });
    if (!verified) return new AuthFailure('wrong_passkey', "The passkey's signature is wrong.");
    // Passkeys that are synced between devices have no counter, and always report 0.
    if (passkey.counter > 0 && info.newCounter <= passkey.counter)
      return new AuthFailure(
        'wrong_counter',
        "The passkey's counter has not gone up, so it may have been copied.",
      );
    return { counter: info.newCounter, isBackedUp: info.credentialBackedUp, verifiesUser: info.userVerified };
  } catch (error) {
    return failureOf(error, party, 'is malformed, or was made without a touch');
  }
}

/**
 * Replaces the attestation statement with "none". We accept every manufacturer, and to verify a certificate the
 * library would fetch the URLs in it.
 */
async function withoutAttestationStatement(attestationObject: string): Promise<string> {
  const { decodeAttestationObject, isoCBOR } = await import('@simplewebauthn/server/helpers');
  const authData = decodeAttestationObject(new Uint8Array(Buffer.from(attestationObject, 'base64url'))).get(
    'authData',
  );
  const bare = new Map<string, Parameters<typeof isoCBOR.encode>[0]>([
    ['fmt', 'none'],
    ['attStmt', new Map()],
    ['authData', authData],
  ]);
  return Buffer.from(isoCBOR.encode(bare)).toString('base64url');
}

function credentialResponseOf<Parts>(
  id: string,
  response: Parts,
): { id: string; rawId: string; type: 'public-key'; clientExtensionResults: object; response: Parts } {
  return { id, rawId: id, type: 'public-key', clientExtensionResults: {}, response };
}

function failureOf(error: unknown, party: RelyingParty, otherwise: string): AuthFailure {
  return error instanceof Error && error.name === 'UnexpectedRPIDHash'
    ? wrongParty(party)
    : new AuthFailure('wrong_passkey', `The passkey's response ${otherwise}.`);
}

function wrongParty({ id }: RelyingParty): AuthFailure {
  return new AuthFailure('wrong_party', `The passkey is for another relying party than ${id}.`);
}

function wrongOrigin(): AuthFailure {
  return new AuthFailure(
    'wrong_origin',
    "The passkey answered a page whose origin is not this server's. Check --public-url.",
  );
}
