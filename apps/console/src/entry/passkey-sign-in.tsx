import {
  browserSupportsWebAuthnAutofill,
  startAuthentication,
  WebAuthnAbortService,
} from '@simplewebauthn/browser';
import { useMutation } from '@tanstack/react-query';
import { KeyRound } from 'lucide-react';
import { type ReactNode, useEffect } from 'react';
import { presentPasskey, requestOptions, signInWithPasskey, whyNoPasskeys } from '../api/passkeys.js';
import { Failure, Note } from '../ui/states.js';

/** Sooner than the server's challenge expires. */
const AUTOFILL_RENEW_MS = 120_000;

/** With the `challenge` of a password login it is the second step, and otherwise the only one. */
export function PasskeySignIn({ challenge }: { challenge?: string }): ReactNode {
  const obstacle = whyNoPasskeys();
  const { mutate, isPending, error } = useMutation({
    mutationFn: (filledIn: object | undefined) =>
      filledIn ? presentPasskey(filledIn) : signInWithPasskey(challenge),
  });
  const mayAutofill = !obstacle && challenge === undefined && !isPending;
  // Not after a failed login: a password manager that answers automatically would retry forever.
  useEffect(() => (mayAutofill && !error ? offerAutofill(mutate) : undefined), [mayAutofill, error, mutate]);

  if (obstacle) return challenge !== undefined && <Note>{obstacle}</Note>;
  return (
    <>
      <button type="button" aria-disabled={isPending} onClick={() => !isPending && mutate(undefined)}>
        <KeyRound /> Use a passkey
      </button>
      {error && <Failure error={error} />}
    </>
  );
}

/** Has the browser list passkeys under the user name. Returns the function that withdraws them. */
function offerAutofill(onPick: (response: object) => void): () => void {
  let isOffered = true;
  const offer = async (): Promise<void> => {
    if (!(await browserSupportsWebAuthnAutofill())) return;
    const optionsJSON = await requestOptions();
    if (isOffered) onPick(await startAuthentication({ optionsJSON, useBrowserAutofill: true }));
  };
  // The user did not ask for autofill, so its failures are not shown. The button reports its own.
  const offerQuietly = (): void => void offer().catch(() => undefined);
  offerQuietly();
  const renewal = setInterval(offerQuietly, AUTOFILL_RENEW_MS);
  return () => {
    isOffered = false;
    clearInterval(renewal);
    WebAuthnAbortService.cancelCeremony();
  };
}
