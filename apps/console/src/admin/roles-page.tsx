import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import type { Role } from '../api/types.js';
import { ConfirmButton, FormButton } from '../ui/dialogs.js';
import { Field } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { Badge, Page } from '../ui/layout.js';
import { byName, PagedTable } from '../ui/table.js';
import { ROLES_PATH } from './role-fields.js';

export default function RolesPage(): ReactNode {
  const create = (values: Values): Promise<void> =>
    change('POST', ROLES_PATH, {
      name: values.optional('name'),
      description: values.optional('description'),
    });
  const add = (
    <FormButton className="primary" label="New role" title="New role" action="Create" onSubmit={create}>
      <Field label="Name" name="name" required />
      <Field label="Description" name="description" />
    </FormButton>
  );
  return (
    <Page title="Roles" about="A user has roles, and a role has grants and policies." actions={add}>
      <PagedTable<Role>
        label="Roles"
        path={ROLES_PATH}
        keyOf={byName}
        columns={{ Name: byName, Description: ({ description }) => description }}
        actions={({ name, builtIn }) =>
          builtIn ? (
            <Badge>built in</Badge>
          ) : (
            <ConfirmButton
              verb="Delete"
              what={name}
              onConfirm={() => change('DELETE', ROLES_PATH + at`/${name}`)}
            >
              Its grants, policies and quota go with it.
            </ConfirmButton>
          )
        }
      />
    </Page>
  );
}
