// The parts of a browser's WebAuthn responses that we read. Bytes are in Base64url.
import { z } from 'zod';
import { DomainError } from '#platform/common';
import { AuthFailure } from '../logins/login-attempts.js';
import { CHALLENGE_MINUTES } from './challenges.js';

interface CredentialResponse<Parts> {
  readonly id: string;
  readonly response: Parts & { readonly clientDataJSON: string };
}

export type Attestation = CredentialResponse<{
  readonly attestationObject: string;
  readonly transports?: string[];
}>;

export type Assertion = CredentialResponse<{
  readonly authenticatorData: string;
  readonly signature: string;
  readonly userHandle?: string | null;
}>;

const clientData = z.object({
  challenge: z.string(),
  origin: z.string(),
  crossOrigin: z.boolean().optional(),
});

export type ClientData = z.infer<typeof clientData>;

export function clientDataOf({ response }: Attestation | Assertion): ClientData {
  try {
    return clientData.parse(JSON.parse(Buffer.from(response.clientDataJSON, 'base64url').toString()));
  } catch {
    throw new DomainError('invalid_request', 'clientDataJSON is not JSON with a challenge and an origin.');
  }
}

export function staleChallenge(): AuthFailure {
  return new AuthFailure(
    'wrong_challenge',
    `The passkey answered a request that is unknown, used or more than ${CHALLENGE_MINUTES} minutes old. Try again.`,
  );
}
