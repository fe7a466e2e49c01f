import { type ReactNode, useState } from 'react';
import { at, call, change } from '../api/server.js';
import { ConfirmButton, FormButton } from '../ui/dialogs.js';
import { CodeField, Field, Select } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { Badge, Page } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { RoleSelect, TableField } from './role-fields.js';

const PATH = '/api/admin/grants';
const PRIVILEGES =
  'select insert update delete create alter drop read write attach import listen notify execute extensions secrets settings'.split(
    ' ',
  );

interface Grant {
  readonly id: string;
  readonly role: string;
  readonly privilege: string;
  readonly object: string;
  readonly createdBy: string;
}

function grant(values: Values): Promise<void> {
  return change('POST', PATH, {
    role: values.text('role'),
    privilege: values.text('privilege'),
    object: values.optional('object'),
  });
}

async function check(values: Values): Promise<ReactNode> {
  const question = { username: values.optional('username'), sql: values.text('sql') };
  const { allowed, reason } = await call<{ allowed: boolean; reason: string }>(
    'POST',
    '/api/admin/explain',
    question,
  );
  return (
    <p>
      <Badge tone={allowed ? 'good' : 'bad'}>{allowed ? 'allowed' : 'refused'}</Badge> {reason}
    </p>
  );
}

export default function GrantsPage(): ReactNode {
  const [role, setRole] = useState('');
  const actions = (
    <>
      <FormButton label="Check a query" title="May a user run this?" action="Check" onSubmit={check}>
        <Field label="User name" name="username" required />
        <CodeField label="SQL" name="sql" required hint="It is not run." />
      </FormButton>
      <FormButton className="primary" label="New grant" title="New grant" action="Grant" onSubmit={grant}>
        <RoleSelect none="Choose a role" defaultValue={role} required />
        <Select label="Privilege" name="privilege" choices={PRIVILEGES} />
        <TableField
          label="On"
          name="object"
          required
          hint="Such as main.orders, sales.*, s3://bucket/folder, or * for anything."
        />
      </FormButton>
    </>
  );
  return (
    <Page title="Grants" about="Whatever is not granted is refused." actions={actions}>
      <div className="row">
        <RoleSelect none="All roles" value={role} onChange={({ target }) => setRole(target.value)} />
      </div>
      <PagedTable<Grant>
        label="Grants"
        path={PATH}
        filter={{ role }}
        keyOf={byId}
        empty={<Empty title="No grants">The built-in roles reader and writer need none.</Empty>}
        columns={{
          Role: (one) => one.role,
          Privilege: ({ privilege }) => <Badge>{privilege}</Badge>,
          On: ({ object }) => <code>{object}</code>,
          'Granted by': ({ createdBy }) => createdBy,
        }}
        actions={({ id, privilege, object, role: holder }) => (
          <ConfirmButton
            verb="Revoke"
            what={`${privilege} on ${object} from ${holder}`}
            onConfirm={() => change('DELETE', PATH + at`/${id}`)}
          >
            Running queries that need it are cancelled.
          </ConfirmButton>
        )}
      />
    </Page>
  );
}
