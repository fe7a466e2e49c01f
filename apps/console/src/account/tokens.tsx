// One's own tokens, or for an administrator everyone's.
import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import type { Token } from '../api/types.js';
import { ShownOnce } from '../ui/copy.js';
import { ConfirmButton, FormButton } from '../ui/dialogs.js';
import { Field, PairsField } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { Badge, Section } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';

interface Scope {
  readonly path: string;
  readonly isOfEveryone?: boolean;
}

const OWNER = { User: ({ username }: Token): ReactNode => username };
const TIMES = {
  Made: ({ createdAt }: Token): ReactNode => <Ago time={createdAt} />,
  Expires: ({ expiresAt }: Token): ReactNode => <Ago time={expiresAt} />,
};

/** In order: Edge also calls itself Chrome, and Chrome calls itself Safari. */
const BROWSERS = { Edg: 'Edge', Firefox: 'Firefox', Chrome: 'Chrome', Safari: 'Safari' };
const SYSTEMS = {
  Android: 'Android',
  iPhone: 'iPhone',
  iPad: 'iPad',
  Windows: 'Windows',
  Mac: 'macOS',
  Linux: 'Linux',
};

export function describeAgent(userAgent: string): string {
  const find = (names: Record<string, string>): string | undefined =>
    Object.entries(names).find(([mark]) => userAgent.includes(mark))?.[1];
  const browser = find(BROWSERS);
  return browser ? [browser, find(SYSTEMS)].filter(Boolean).join(' on ') : userAgent;
}

export function ApiTokens({ path, isOfEveryone }: Scope): ReactNode {
  const create = async (values: Values): Promise<ReactNode> => {
    const grants = values.pairs('grants').map(([privilege, object]) => ({ privilege, object }));
    const { token } = await change<{ token: string }>('POST', path, {
      username: values.optional('username'),
      name: values.optional('name'),
      expiresInDays: values.number('days'),
      grants: grants.length > 0 ? grants : undefined,
    });
    return (
      <ShownOnce label="Token" text={token}>
        It works on every protocol, and needs no second factor.
      </ShownOnce>
    );
  };
  const add = (
    <FormButton label="New API token" title="New API token" action="Make token" onSubmit={create}>
      {isOfEveryone && <Field label="User name" name="username" required />}
      <Field label="What it is for" name="name" required />
      <Field label="Days until it expires" name="days" type="number" min={1} defaultValue={90} required />
      <PairsField
        label="Narrow it to"
        name="grants"
        sides={['Privilege', 'Object']}
        hint="Optional. Such as select and main.orders."
      />
    </FormButton>
  );
  return (
    <Section
      title="API tokens"
      about="For programs, and for tools that open several connections."
      actions={add}
    >
      <PagedTable<Token>
        label="API tokens"
        path={path}
        filter={{ kind: 'api' }}
        keyOf={byId}
        empty={<Empty title="No API tokens" />}
        columns={{
          Name: ({ name, grants }) => (
            <>
              {name}{' '}
              <small className="clamped">
                {grants?.map(({ privilege, object }) => `${privilege} on ${object}`).join(', ')}
              </small>
            </>
          ),
          ...(isOfEveryone && OWNER),
          ...TIMES,
        }}
        actions={({ id, name }) => (
          <ConfirmButton verb="Revoke" what={name!} onConfirm={() => change('DELETE', path + at`/${id}`)}>
            Whatever uses it stops working at once.
          </ConfirmButton>
        )}
      />
    </Section>
  );
}

export function Logins({ path, isOfEveryone }: Scope): ReactNode {
  return (
    <Section title="Active logins">
      <PagedTable<Token>
        label="Active logins"
        path={path}
        filter={{ kind: 'login' }}
        keyOf={byId}
        empty={<Empty title="Nobody is signed in" />}
        columns={{
          Client: ({ userAgent, protocol, address }) => (
            <>
              {describeAgent(userAgent ?? protocol)}{' '}
              <small>{[protocol, address].filter(Boolean).join(' from ')}</small>
            </>
          ),
          ...(isOfEveryone && OWNER),
          ...TIMES,
        }}
        actions={({ id, current, username }) =>
          current ? (
            <Badge tone="good">this login</Badge>
          ) : (
            <ConfirmButton
              verb="End"
              what={`this login of ${username}`}
              onConfirm={() => change('DELETE', path + at`/${id}`)}
            >
              Its connections close, and its queries end.
            </ConfirmButton>
          )
        }
      />
    </Section>
  );
}
