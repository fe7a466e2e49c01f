import type { ReactNode } from 'react';
import { useMe } from '../api/login.js';
import { change } from '../api/server.js';
import { ShownOnce } from '../ui/copy.js';
import { FormButton } from '../ui/dialogs.js';
import { CurrentPassword, OneTimeCode } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { counted } from '../ui/format.js';
import { Section } from '../ui/layout.js';

export function NewBackupCodes({ backupCodes }: { backupCodes: string[] }): ReactNode {
  return (
    <ShownOnce label="Backup codes" text={backupCodes.join('\n')}>
      Keep these backup codes somewhere safe. Each signs you in once, with your password, if your device is
      lost.
    </ShownOnce>
  );
}

export function BackupCodes(): ReactNode {
  const { secondFactor, backupCodesLeft = 0 } = useMe();
  const replace = async (values: Values): Promise<ReactNode> => {
    const proof = secondFactor ? { code: values.text('code') } : { password: values.text('password') };
    return (
      <NewBackupCodes
        {...await change<{ backupCodes: string[] }>('POST', '/api/auth/mfa/backup-codes', proof)}
      />
    );
  };
  const button = (
    <FormButton label="Replace codes" title="Replace your backup codes" action="Replace" onSubmit={replace}>
      <p>The old ones stop working.</p>
      {secondFactor ? (
        <OneTimeCode hint="From your authenticator app, or a backup code." />
      ) : (
        <CurrentPassword />
      )}
    </FormButton>
  );
  return (
    <Section title="Backup codes" about={`${counted(backupCodesLeft, 'code')} left.`} actions={button} />
  );
}
