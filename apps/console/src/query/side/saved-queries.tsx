import { Bookmark, Pencil, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { useAll } from '../../api/hooks.js';
import { at, change } from '../../api/server.js';
import { FormButton } from '../../ui/dialogs.js';
import { Checkbox, Field } from '../../ui/fields.js';
import type { Values } from '../../ui/form.js';
import { Empty, Loaded } from '../../ui/states.js';
import type { SqlEditor } from '../editor/sql-editor.js';

const PATH = '/api/saved-queries';

interface SavedQuery {
  readonly id: string;
  readonly name: string;
  readonly sql: string;
}

export function SaveButton({ editor }: { editor: SqlEditor }): ReactNode {
  const save = (values: Values): Promise<void> =>
    change('POST', PATH, { name: values.optional('name'), sql: editor.text });
  return (
    <FormButton
      label={
        <>
          <Bookmark /> Save
        </>
      }
      title="Save this query"
      action="Save"
      onSubmit={save}
    >
      <Field label="Name" name="name" required hint="Only you see it, from any browser." />
    </FormButton>
  );
}

export function SavedQueries({ editor }: { editor: SqlEditor }): ReactNode {
  const saved = useAll<SavedQuery>(PATH);
  return (
    <Loaded from={saved}>
      {(queries) =>
        queries.length === 0 ? (
          <Empty title="Nothing saved yet">Save keeps the editor's text on the server.</Empty>
        ) : (
          <ul className="snippets">
            {queries
              .toSorted((one, other) => one.name.localeCompare(other.name))
              .map((query) => (
                <SavedItem key={query.id} query={query} editor={editor} />
              ))}
          </ul>
        )
      }
    </Loaded>
  );
}

function SavedItem({
  query: { id, name, sql },
  editor,
}: {
  query: SavedQuery;
  editor: SqlEditor;
}): ReactNode {
  const path = PATH + at`/${id}`;
  const update = (values: Values): Promise<void> =>
    change('PATCH', path, {
      name: values.optional('name'),
      sql: values.isOn('overwrite') ? editor.text : undefined,
    });
  return (
    <li className="item">
      <button type="button" className="quiet grows" onClick={() => editor.replace(sql)}>
        <strong>{name}</strong>
        <code>{sql}</code>
      </button>
      <FormButton
        className="quiet"
        label={<Pencil />}
        aria-label={`Change ${name}`}
        title={`Change ${name}`}
        action="Save"
        onSubmit={update}
      >
        <Field label="Name" name="name" defaultValue={name} required />
        <Checkbox label="Replace its SQL with the editor's" name="overwrite" />
      </FormButton>
      <FormButton
        className="quiet"
        label={<Trash2 />}
        aria-label={`Delete ${name}`}
        title={`Delete ${name}?`}
        action="Delete"
        isDangerous
        onSubmit={() => change('DELETE', path)}
      />
    </li>
  );
}
