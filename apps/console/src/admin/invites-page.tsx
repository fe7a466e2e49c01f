import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import { ShownOnce } from '../ui/copy.js';
import { ConfirmButton, FormButton } from '../ui/dialogs.js';
import { Field } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { formatCount } from '../ui/format.js';
import { Badges, Page } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';
import { RoleChecks } from './role-fields.js';

const PATH = '/api/admin/invites';

interface Invite {
  readonly id: string;
  readonly roles: string[];
  readonly usesLeft: number;
  readonly createdBy: string;
  readonly createdAt: string;
  readonly expiresAt: string;
}

async function invite(values: Values): Promise<ReactNode> {
  const terms = {
    roles: values.all('roles'),
    uses: values.number('uses'),
    expiresInDays: values.number('days'),
  };
  const { link } = await change<{ link: string }>('POST', PATH, terms);
  return (
    <ShownOnce label="Invite link" text={link}>
      Whoever opens this link can make an account.
    </ShownOnce>
  );
}

export default function InvitesPage(): ReactNode {
  const add = (
    <FormButton
      className="primary"
      label="New invite"
      title="New invite"
      action="Make invite"
      onSubmit={invite}
    >
      <RoleChecks />
      <Field label="Accounts that it may make" name="uses" type="number" min={1} defaultValue={1} required />
      <Field label="Days until it expires" name="days" type="number" min={1} defaultValue={7} required />
    </FormButton>
  );
  return (
    <Page title="Invites" about="Links with which people make their own accounts." actions={add}>
      <PagedTable<Invite>
        label="Invites"
        path={PATH}
        keyOf={byId}
        empty={<Empty title="No open invites" />}
        columns={{
          Roles: ({ roles }) => <Badges texts={roles} />,
          'Uses left': ({ usesLeft }) => formatCount(usesLeft),
          'Made by': ({ createdBy }) => createdBy,
          Made: ({ createdAt }) => <Ago time={createdAt} />,
          Expires: ({ expiresAt }) => <Ago time={expiresAt} />,
        }}
        actions={({ id }) => (
          <ConfirmButton
            verb="Revoke"
            what="this invite"
            onConfirm={() => change('DELETE', PATH + at`/${id}`)}
          >
            Its link stops working. Accounts that it has made stay.
          </ConfirmButton>
        )}
      />
    </Page>
  );
}
