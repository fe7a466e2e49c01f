import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import { ConfirmButton, FormButton } from '../ui/dialogs.js';
import { CodeField, PairsField } from '../ui/fields.js';
import { changedFrom, type Values } from '../ui/form.js';
import { Page } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { RoleSelect, TableField } from './role-fields.js';

const PATH = '/api/admin/policies';

interface Policy {
  readonly id: string;
  readonly role: string;
  readonly table: string;
  readonly filter: string | null;
  readonly masks: Record<string, string>;
}

function bodyOf(values: Values): Pick<Policy, 'filter' | 'masks'> {
  return { filter: values.optional('filter') ?? null, masks: Object.fromEntries(values.pairs('masks')) };
}

function TermFields({ policy }: { policy?: Policy }): ReactNode {
  return (
    <>
      <CodeField
        label="Row filter"
        name="filter"
        defaultValue={policy?.filter ?? ''}
        hint="True of the rows that show, as in region = user_attribute('region'). Empty shows all."
      />
      <PairsField
        label="Column masks"
        name="masks"
        sides={['Column', 'Mask']}
        initial={policy?.masks}
        hint="SQL that takes a column's place, such as round(salary, -4)."
      />
    </>
  );
}

export default function PoliciesPage(): ReactNode {
  const create = async (values: Values): Promise<void> =>
    change('POST', PATH, { role: values.text('role'), table: values.optional('table'), ...bodyOf(values) });
  const add = (
    <FormButton className="primary" label="New policy" title="New policy" action="Create" onSubmit={create}>
      <RoleSelect none="Choose a role" required />
      <TableField label="Table" name="table" required hint="Such as main.orders" />
      <TermFields />
    </FormButton>
  );
  return (
    <Page
      title="Policies"
      about="Which rows and values of a table a role sees. A policy grants nothing by itself."
      actions={add}
    >
      <PagedTable<Policy>
        label="Policies"
        path={PATH}
        keyOf={byId}
        empty={<Empty title="No policies">Whoever may read a table sees all of it.</Empty>}
        columns={{
          Role: ({ role }) => role,
          Table: ({ table }) => <code>{table}</code>,
          'Row filter': ({ filter }) => <code>{filter}</code>,
          Masks: ({ masks }) => (
            <code className="lines">
              {Object.entries(masks)
                .map((mask) => mask.join(' = '))
                .join('\n')}
            </code>
          ),
        }}
        actions={(policy) => {
          const [path, what] = [PATH + at`/${policy.id}`, `the policy of ${policy.role} on ${policy.table}`];
          return (
            <>
              <FormButton
                label="Edit"
                aria-label={`Edit ${what}`}
                title={`Edit ${what}`}
                action="Save"
                onSubmit={(values) => change('PATCH', path, changedFrom(policy, bodyOf(values)))}
              >
                <TermFields policy={policy} />
              </FormButton>
              <ConfirmButton verb="Delete" what={what} onConfirm={() => change('DELETE', path)}>
                The role will see all rows and values that its grants allow.
              </ConfirmButton>
            </>
          );
        }}
      />
    </Page>
  );
}
