// WebAuthn's JSON forms. Browsers add members as the standard grows, so those that we do not read are dropped.
import { z } from 'zod';

const TRANSPORTS_MAX = 16;

const bytes = (lengthMax: number): z.ZodString =>
  z
    .string()
    .max(lengthMax)
    .regex(/^[\w-]*$/, 'must be Base64url');

const credential = { id: bytes(1364), type: z.literal('public-key') };
const clientDataJSON = bytes(4096);

export const attestation = z
  .object({
    ...credential,
    response: z.object({
      clientDataJSON,
      attestationObject: bytes(32_768),
      transports: z
        .array(z.string().regex(/^[\w-]{1,32}$/, 'must name a transport'))
        .max(TRANSPORTS_MAX)
        .optional(),
    }),
  })
  .describe("WebAuthn's RegistrationResponseJSON.");

export const assertion = z
  .object({
    ...credential,
    response: z.object({
      clientDataJSON,
      authenticatorData: bytes(4096),
      signature: bytes(2048),
      userHandle: bytes(128).nullish(),
    }),
  })
  .describe("WebAuthn's AuthenticationResponseJSON.");

export const creationOptions = z
  .looseObject({ challenge: z.string(), rp: z.object({ id: z.string(), name: z.string() }) })
  .describe("WebAuthn's PublicKeyCredentialCreationOptionsJSON.");

export const requestOptions = z
  .looseObject({ challenge: z.string(), rpId: z.string() })
  .describe("WebAuthn's PublicKeyCredentialRequestOptionsJSON.");
