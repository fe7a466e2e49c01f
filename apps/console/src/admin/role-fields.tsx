import { type ComponentProps, type ReactNode, useId } from 'react';
import { useAll } from '../api/hooks.js';
import type { Role } from '../api/types.js';
import { useCatalog } from '../query/catalog.js';
import { Checkbox, Field, Select } from '../ui/fields.js';
import { Loaded } from '../ui/states.js';

export const ROLES_PATH = '/api/admin/roles';

const SUGGESTIONS_MAX = 1000;

export function RoleChecks({ checked = [] }: { checked?: readonly string[] }): ReactNode {
  return (
    <Loaded from={useAll<Role>(ROLES_PATH)}>
      {(roles) => (
        <fieldset>
          <legend>Roles</legend>
          {/* Without it, a form that is sent before the roles have loaded would take them all away. */}
          <input type="hidden" name="hasRoles" />
          {roles.map(({ name }) => (
            <Checkbox
              key={name}
              label={name}
              name="roles"
              value={name}
              defaultChecked={checked.includes(name)}
            />
          ))}
        </fieldset>
      )}
    </Loaded>
  );
}

/** The first choice, for no role, has the label `none`. `admin` is left out: it takes no grant and no policy. */
export function RoleSelect({ none, ...select }: { none: string } & ComponentProps<'select'>): ReactNode {
  const { data: roles = [] } = useAll<Role>(ROLES_PATH);
  const names = roles.map(({ name }) => name).filter((name) => name !== 'admin');
  return <Select label="Role" name="role" choices={[['', none], ...names]} {...select} />;
}

/** Suggests the tables that there are, as grants and policies spell them. */
export function TableField(field: ComponentProps<typeof Field>): ReactNode {
  const list = useId();
  const { data: catalog } = useCatalog(true);
  const names = catalog?.tables
    .slice(0, SUGGESTIONS_MAX)
    .map(({ schema, name, path }) =>
      (path.length === 1 ? [schema, name] : path).map(catalog.spell).join('.'),
    );
  return (
    <>
      <Field {...field} list={list} />
      <datalist id={list}>
        {names?.map((name) => (
          <option key={name} value={name} />
        ))}
      </datalist>
    </>
  );
}
