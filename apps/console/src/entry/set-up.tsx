import type { ReactNode } from 'react';
import { signIn } from '../api/login.js';
import { call } from '../api/server.js';
import { Field, NewPassword } from '../ui/fields.js';
import { Form, type Values } from '../ui/form.js';
import { EntryCard } from './entry-card.js';

async function setUp(values: Values): Promise<void> {
  const [username, password] = [values.text('username').trim(), values.text('password')];
  await call('POST', '/api/auth/setup', { username, password });
  await signIn(username, password);
}

export function SetUp({ onSkip }: { onSkip: () => void }): ReactNode {
  return (
    <EntryCard title="Make the first administrator">
      <p className="faint">With an account you can sign in from any browser, and invite others.</p>
      <Form action="Make administrator" onSubmit={setUp}>
        <Field label="User name" name="username" autoComplete="username" required autoFocus />
        <NewPassword />
      </Form>
      <button type="button" className="quiet" onClick={onSkip}>
        Not now: go on as the operator
      </button>
    </EntryCard>
  );
}
