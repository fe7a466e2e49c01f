import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import type { User } from '../api/types.js';
import { ShownOnce } from '../ui/copy.js';
import { ActionButton, ConfirmButton, FormButton } from '../ui/dialogs.js';
import { Checkbox, CodeField, Field, NewPassword } from '../ui/fields.js';
import { changedFrom, type Values } from '../ui/form.js';
import { counted } from '../ui/format.js';
import { Badges, Page, StateBadge } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';
import { RoleChecks } from './role-fields.js';

const PATH = '/api/admin/users';
const EVERY_MS = 5000;

export default function UsersPage(): ReactNode {
  const create = (values: Values): Promise<void> =>
    change('POST', PATH, {
      username: values.optional('username'),
      password: values.text('password'),
      roles: values.all('roles'),
    });
  const add = (
    <FormButton className="primary" label="New user" title="New user" action="Create" onSubmit={create}>
      <Field
        label="User name"
        name="username"
        required
        hint="To let someone choose their own name and password, invite them."
      />
      <NewPassword />
      <RoleChecks />
    </FormButton>
  );
  return (
    <Page title="Users" about="One login for each person or program, valid on every protocol." actions={add}>
      <PagedTable<User>
        label="Users"
        path={PATH}
        everyMs={EVERY_MS}
        keyOf={byId}
        empty={<Empty title="No users yet" />}
        columns={{
          Name: ({ username }) => username,
          Roles: ({ roles }) => <Badges texts={roles} />,
          State: ({ disabled, lockedUntil }) => (
            <StateBadge state={disabled ? 'disabled' : lockedUntil ? 'locked' : 'active'} />
          ),
          'Second factor': (user) => <Badges texts={factorsOf(user)} />,
          'Last login': ({ lastLoginAt }) => <Ago time={lastLoginAt} />,
        }}
        actions={(user) => <Actions user={user} />}
      />
    </Page>
  );
}

function factorsOf({ secondFactor, passkeys }: User): string[] {
  return [
    ...(secondFactor ? ['authenticator'] : []),
    ...(passkeys > 0 ? [counted(passkeys, 'passkey')] : []),
  ];
}

function attributesOf(values: Values): User['attributes'] {
  try {
    return JSON.parse(values.optional('attributes') ?? '{}') as User['attributes'];
  } catch (cause) {
    throw new Error('The attributes must be JSON, such as {"region": "north"}.', { cause });
  }
}

function Actions({ user }: { user: User }): ReactNode {
  const { username, roles, attributes, disabled, lockedUntil } = user;
  const path = PATH + at`/${username}`;
  const save = async (values: Values): Promise<void> =>
    change(
      'PATCH',
      path,
      changedFrom(
        { roles: roles.toSorted(), attributes, disabled },
        {
          roles: values.isOn('hasRoles') ? values.all('roles').toSorted() : undefined,
          attributes: attributesOf(values),
          disabled: values.isOn('disabled'),
        },
      ),
    );
  const makeLink = async (): Promise<ReactNode> => (
    <ShownOnce
      label="Reset link"
      text={(await change<{ link: string }>('POST', `${path}/reset-link`, {})).link}
    >
      Send this link to {username}.
    </ShownOnce>
  );
  return (
    <>
      {lockedUntil && (
        <ActionButton
          label="Unlock"
          aria-label={`Unlock ${username}`}
          onAct={() => change('POST', `${path}/unlock`, {})}
        />
      )}
      <FormButton
        label="Edit"
        aria-label={`Edit ${username}`}
        title={`Edit ${username}`}
        action="Save"
        onSubmit={save}
      >
        <RoleChecks checked={roles} />
        <CodeField
          label="Attributes"
          name="attributes"
          defaultValue={JSON.stringify(attributes, null, 2)}
          hint="JSON that row filters and masks can refer to."
        />
        <Checkbox label="Disabled: cannot sign in or use a token" name="disabled" defaultChecked={disabled} />
      </FormButton>
      <FormButton
        label="Reset password"
        aria-label={`Reset password of ${username}`}
        title={`Reset the password of ${username}`}
        action="Make a link"
        onSubmit={makeLink}
      >
        <p>You get a link that sets the password once, within a day.</p>
      </FormButton>
      {factorsOf(user).length > 0 && (
        <ConfirmButton
          verb="Remove factors"
          what={`of ${username}`}
          onConfirm={() => change('DELETE', `${path}/mfa`)}
        >
          For someone who has lost their device and their backup codes. The password alone will then sign them
          in.
        </ConfirmButton>
      )}
      <ConfirmButton verb="Delete" what={username} onConfirm={() => change('DELETE', path)}>
        Their logins and tokens end at once.
      </ConfirmButton>
    </>
  );
}
