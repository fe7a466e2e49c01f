import type { ReactNode } from 'react';
import { useMe } from '../api/login.js';
import { call, change } from '../api/server.js';
import { Copyable } from '../ui/copy.js';
import { ActionButton, DialogForm, FormButton, useDialog } from '../ui/dialogs.js';
import { OneTimeCode } from '../ui/fields.js';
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

export function Authenticator(): ReactNode {
  const { secondFactor } = useMe();
  const show = useDialog();
  const begin = async (): Promise<void> => {
    const { qr, secret } = await call<{ qr: string; secret: string }>('POST', `${PATH}/totp`, {});
    const content = (
      <DialogForm title={TITLE} action="Turn on" onSubmit={confirm}>
        <p>Scan this with an authenticator app, or type the key into it.</p>
        <img className="qr" src={qr} alt="QR code for an authenticator app" />
        <Copyable label="Key" text={secret} />
        <OneTimeCode hint="The code that the app now shows." />
      </DialogForm>
    );
    show({ title: TITLE, content });
  };
  const button = secondFactor ? (
    <FormButton
      label="Remove authenticator"
      title="Remove your authenticator?"
      action="Remove"
      isDangerous
      onSubmit={(values) => change('POST', `${PATH}/remove`, { code: values.text('code') })}
    >
      <OneTimeCode hint="From your authenticator app, or a backup code." />
    </FormButton>
  ) : (
    <ActionButton label={TITLE} onAct={begin} />
  );
  const about = secondFactor
    ? 'On. Signing in asks for a code.'
    : 'Off. With one, signing in also asks for a code from an app.';
  return <Section title="Authenticator" about={about} actions={button} />;
}
