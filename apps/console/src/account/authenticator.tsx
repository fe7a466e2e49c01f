import type { ReactNode } from 'react';
import { useMe } from '../api/login.js';
import { call, change } from '../api/server.js';
import { Copyable } from '../ui/copy.js';
import { useDialog } from '../ui/dialog-stack.js';
import { ActionButton, DialogForm, FormButton } from '../ui/dialogs.js';
import { CurrentPassword, OneTimeCode } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { Section } from '../ui/layout.js';
import { NewBackupCodes } from './backup-codes.js';

const PATH = '/api/auth/mfa';
const TITLE = 'Set up an authenticator';

async function confirm(values: Values): Promise<ReactNode> {
  return (
    <NewBackupCodes
      {...await change<{ backupCodes: string[] }>('POST', `${PATH}/totp/confirm`, {
        code: values.text('code'),
      })}
    />
  );
}

async function begin(password?: string): Promise<ReactNode> {
  const { qr, secret } = await call<{ qr: string; secret: string }>('POST', `${PATH}/totp`, { password });
  return (
    <DialogForm title={TITLE} action="Turn on" onSubmit={confirm}>
      <p>Scan this with an authenticator app, or type the key into it.</p>
      <img className="qr" src={qr} alt="QR code for an authenticator app" />
      <Copyable label="Key" text={secret} />
      <OneTimeCode hint="The code that the app now shows." />
    </DialogForm>
  );
}

function SetUpButton(): ReactNode {
  const { passkeys } = useMe();
  const show = useDialog();
  if (!passkeys)
    return <ActionButton label={TITLE} onAct={async () => show({ title: TITLE, content: await begin() })} />;
  return (
    <FormButton
      label={TITLE}
      title={TITLE}
      action="Continue"
      onSubmit={(values) => begin(values.text('password'))}
    >
      <CurrentPassword />
    </FormButton>
  );
}

function RemoveButton(): ReactNode {
  const remove = (values: Values): Promise<void> =>
    change('POST', `${PATH}/remove`, { code: values.text('code') });
  return (
    <FormButton
      label="Remove authenticator"
      title="Remove your authenticator?"
      action="Remove"
      isDangerous
      onSubmit={remove}
    >
      <OneTimeCode hint="From your authenticator app, or a backup code." />
    </FormButton>
  );
}

export function Authenticator(): ReactNode {
  const { secondFactor } = useMe();
  const about = secondFactor
    ? 'On. Signing in asks for a code.'
    : 'Off. With one, signing in also asks for a code from an app.';
  return (
    <Section
      title="Authenticator"
      about={about}
      actions={secondFactor ? <RemoveButton /> : <SetUpButton />}
    />
  );
}
