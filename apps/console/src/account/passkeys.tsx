import type { ReactNode } from 'react';
import { useMe } from '../api/login.js';
import { addPasskey, PASSKEYS_PATH, whyNoPasskeys } from '../api/passkeys.js';
import { at, change } from '../api/server.js';
import { FormButton } from '../ui/dialogs.js';
import { CurrentPassword, Field } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { Section } from '../ui/layout.js';
import { Empty, Note } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';
import { NewBackupCodes } from './backup-codes.js';
import { describeAgent } from './tokens.js';

interface Passkey {
  readonly id: string;
  readonly name: string;
  readonly createdAt: string;
  readonly lastUsedAt: string | null;
  readonly backedUp: boolean;
}

async function add(values: Values): Promise<ReactNode> {
  const { backupCodes } = await addPasskey(values.text('name').trim(), values.text('password'));
  return backupCodes && <NewBackupCodes backupCodes={backupCodes} />;
}

export function Passkeys(): ReactNode {
  const { passkeys, secondFactor } = useMe();
  const obstacle = whyNoPasskeys();
  const button = !obstacle && (
    <FormButton label="Add a passkey" title="Add a passkey" action="Continue" onSubmit={add}>
      <p>From then on your password alone signs nothing in, so give your programs API tokens.</p>
      <Field label="Name" name="name" defaultValue={describeAgent(navigator.userAgent)} required />
      <CurrentPassword />
    </FormButton>
  );
  return (
    <Section
      title="Passkeys"
      about="Sign in without a password, or use one as your second factor."
      actions={button}
    >
      {obstacle && <Note>{obstacle}</Note>}
      <PagedTable<Passkey>
        label="Passkeys"
        path={PASSKEYS_PATH}
        keyOf={byId}
        empty={<Empty title="No passkeys" />}
        columns={{
          Name: ({ name, backedUp }) => (
            <>
              {name} <small>{backedUp ? 'Synced between devices' : 'On one device'}</small>
            </>
          ),
          Added: ({ createdAt }) => <Ago time={createdAt} />,
          'Last used': ({ lastUsedAt }) => <Ago time={lastUsedAt} />,
        }}
        actions={({ id, name }) => {
          const path = PASSKEYS_PATH + at`/${id}`;
          return (
            <>
              <FormButton
                label="Rename"
                aria-label={`Rename ${name}`}
                title={`Rename ${name}`}
                action="Save"
                onSubmit={(values) => change('PATCH', path, { name: values.optional('name') })}
              >
                <Field label="Name" name="name" defaultValue={name} required />
              </FormButton>
              <FormButton
                label="Remove"
                aria-label={`Remove ${name}`}
                title={`Remove ${name}?`}
                action="Remove"
                isDangerous
                onSubmit={(values) => change('POST', `${path}/remove`, { password: values.text('password') })}
              >
                <p>It will no longer sign you in. Delete it from your device too.</p>
                {passkeys === 1 && !secondFactor && (
                  <Note warns>
                    It is your only second factor. Your backup codes go with it, and your password alone will
                    sign you in.
                  </Note>
                )}
                <CurrentPassword />
              </FormButton>
            </>
          );
        }}
      />
    </Section>
  );
}
