import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Link, useLocation } from 'wouter';
import { signIn } from '../api/login.js';
import { call } from '../api/server.js';
import { Field, NewPassword } from '../ui/fields.js';
import { Form, type Values } from '../ui/form.js';
import { Loaded } from '../ui/states.js';
import { EntryCard } from './entry-card.js';

interface Stamp {
  readonly form: string;
  /** The earliest time at which the server accepts the form, by the browser's clock. */
  readonly sendableAt: number;
}

async function readStamp(): Promise<Stamp> {
  const { form, minFillMs } = await call<{ form: string; minFillMs: number }>(
    'POST',
    '/api/auth/signup/form',
    {},
  );
  return { form, sendableAt: performance.now() + minFillMs };
}

export function SignUp({ invite }: { invite: string | undefined }): ReactNode {
  const [, navigate] = useLocation();
  const stamp = useQuery({ queryKey: ['sign-up form'], queryFn: readStamp, gcTime: 0 });
  const submit = async ({ form, sendableAt }: Stamp, values: Values): Promise<void> => {
    // A password manager fills the form faster than the server allows, and must not be refused for it.
    await new Promise((resolve) => setTimeout(resolve, Math.ceil(sendableAt - performance.now())));
    const [username, password] = [values.text('username').trim(), values.text('password')];
    await call('POST', '/api/auth/signup', {
      invite: invite ?? values.text('invite').trim().split('/').at(-1),
      username,
      password,
      form,
      website: values.text('website'),
    });
    // The account is there even if this fails, and then the sign-in page follows.
    await signIn(username, password).finally(() => navigate('/', { replace: true }));
  };
  return (
    <EntryCard title="Make your account">
      <Loaded from={stamp}>
        {(loaded) => (
          <Form action="Make account" onSubmit={(values) => submit(loaded, values)}>
            {invite === undefined && <Field label="Invite" name="invite" required />}
            <Field label="User name" name="username" autoComplete="username" required />
            <NewPassword />
            {/* Only a program that fills in every field finds this one. Password managers skip what is not shown. */}
            <input
              name="website"
              hidden
              tabIndex={-1}
              autoComplete="off"
              data-1p-ignore
              data-lpignore="true"
              data-bwignore
            />
          </Form>
        )}
      </Loaded>
      <p className="faint">
        Have an account? <Link href="/">Sign in</Link>
      </p>
    </EntryCard>
  );
}
