import type { ReactNode } from 'react';
import { leave, useMe } from '../api/login.js';
import { call } from '../api/server.js';
import { FormButton } from '../ui/dialogs.js';
import { CurrentPassword, NewPassword } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { Badges, Page, Section } from '../ui/layout.js';
import { Note } from '../ui/states.js';
import { Authenticator } from './authenticator.js';
import { BackupCodes } from './backup-codes.js';
import { Passkeys } from './passkeys.js';
import { ApiTokens, Logins } from './tokens.js';

const TOKENS_PATH = '/api/auth/tokens';

async function changePassword(values: Values): Promise<void> {
  await call('POST', '/api/auth/password', {
    currentPassword: values.text('current'),
    password: values.text('password'),
  });
  await leave();
}

export default function AccountPage(): ReactNode {
  const { username, roles = [], secondFactor, passkeys = 0, mfaSetupRequired } = useMe();
  const passwordButton = (
    <FormButton
      label="Change password"
      title="Change your password"
      action="Change and sign out"
      onSubmit={changePassword}
    >
      {/* Tells a password manager whose password this is. */}
      <input name="username" autoComplete="username" value={username} readOnly hidden />
      <CurrentPassword label="Current password" name="current" />
      <NewPassword label="New password" />
    </FormButton>
  );
  const about = (
    <>
      {username}, with the roles: <Badges texts={roles} />
    </>
  );
  return (
    <Page title="Account" about={about}>
      {mfaSetupRequired && (
        <Note warns>
          This server asks administrators for a second factor. Add an authenticator or a passkey to get your
          rights.
        </Note>
      )}
      <div className="card settings">
        <Section
          title="Password"
          about="Changing it ends all your logins, but no API token."
          actions={passwordButton}
        />
        <Authenticator />
        {(secondFactor || passkeys > 0) && <BackupCodes />}
      </div>
      <Passkeys />
      <ApiTokens path={TOKENS_PATH} />
      <Logins path={TOKENS_PATH} />
    </Page>
  );
}
