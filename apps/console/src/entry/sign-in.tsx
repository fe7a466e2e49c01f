import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { type Challenged, enter, type SignedIn, signIn } from '../api/login.js';
import { call } from '../api/server.js';
import { CurrentPassword, Field, OneTimeCode } from '../ui/fields.js';
import { Form, type Values } from '../ui/form.js';
import { Note } from '../ui/states.js';
import { EntryCard } from './entry-card.js';
import { PasskeySignIn } from './passkey-sign-in.js';

export function SignIn({ isSetUp }: { isSetUp: boolean }): ReactNode {
  const [challenged, setChallenged] = useState<Challenged>();
  if (challenged) return <SecondStep {...challenged} onBack={() => setChallenged(undefined)} />;
  const submit = async (values: Values): Promise<void> =>
    setChallenged(await signIn(values.text('username').trim(), values.text('password')));
  return (
    <EntryCard title="Sign in">
      {!isSetUp && (
        <Note>
          This server has no administrator yet. Run <code>perigee console</code> on its machine, and open the
          link that it prints.
        </Note>
      )}
      <Form action="Sign in" onSubmit={submit}>
        <Field label="User name" name="username" autoComplete="username webauthn" required autoFocus />
        <CurrentPassword />
      </Form>
      <PasskeySignIn />
      <p className="faint">
        Have an invite? <Link href="/signup">Make an account</Link>
      </p>
    </EntryCard>
  );
}

function SecondStep({ challenge, methods, onBack }: Challenged & { onBack: () => void }): ReactNode {
  const verify = async (values: Values): Promise<void> => {
    const body = { challenge, code: values.text('code'), cookie: true };
    await enter(await call<SignedIn>('POST', '/api/auth/mfa/verify', body));
  };
  return (
    <EntryCard title="One more step">
      {methods.includes('code') && (
        <Form action="Verify" onSubmit={verify}>
          <OneTimeCode hint="From your authenticator app, or a backup code." />
        </Form>
      )}
      {methods.includes('passkey') && <PasskeySignIn challenge={challenge} />}
      <button type="button" className="quiet" onClick={onBack}>
        Start again
      </button>
    </EntryCard>
  );
}
