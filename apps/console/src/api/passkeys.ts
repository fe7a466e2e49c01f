import {
  browserSupportsWebAuthn,
  type PublicKeyCredentialCreationOptionsJSON,
  type PublicKeyCredentialRequestOptionsJSON,
  startAuthentication,
  startRegistration,
} from '@simplewebauthn/browser';
import { enter, type SignedIn } from './login.js';
import { call, change } from './server.js';

export const PASSKEYS_PATH = '/api/auth/passkeys';

/** Why passkeys cannot be used at this address, or undefined if they can. */
export function whyNoPasskeys(): string | undefined {
  if (/^[\d.]+$|^\[/.test(location.hostname))
    return 'Passkeys need a host name. Open the console at localhost, or by the name of the server.';
  if (!isSecureContext) return 'Passkeys need HTTPS, except at localhost.';
  return browserSupportsWebAuthn() ? undefined : 'This browser has no passkeys.';
}

export async function addPasskey(name: string, password: string): Promise<{ backupCodes?: string[] }> {
  const optionsJSON = await call<PublicKeyCredentialCreationOptionsJSON>('POST', `${PASSKEYS_PATH}/options`, {
    password,
  });
  const response = await startRegistration({ optionsJSON }).catch(explain);
  return change('POST', PASSKEYS_PATH, { name, response });
}

/** `challenge` is that of a password login, whose second step this then is. */
export function requestOptions(challenge?: string): Promise<PublicKeyCredentialRequestOptionsJSON> {
  return call('POST', `${PASSKEYS_PATH}/login/options`, { challenge });
}

export async function presentPasskey(response: unknown, challenge?: string): Promise<void> {
  await enter(await call<SignedIn>('POST', `${PASSKEYS_PATH}/login`, { response, challenge, cookie: true }));
}

export async function signInWithPasskey(challenge?: string): Promise<void> {
  const optionsJSON = await requestOptions(challenge);
  await presentPasskey(await startAuthentication({ optionsJSON }).catch(explain), challenge);
}

/** Browsers give one vague error for all of these, on purpose. */
function explain(cause: Error): never {
  if (cause.name !== 'NotAllowedError') throw cause;
  throw new Error('No passkey was used: it was cancelled, it took too long, or this device has none.', {
    cause,
  });
}
