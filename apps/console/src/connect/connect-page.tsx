import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { useReply } from '../api/hooks.js';
import { useMe } from '../api/login.js';
import { SERVER_URL } from '../api/server.js';
import { Copyable } from '../ui/copy.js';
import { Page } from '../ui/layout.js';
import { Loaded, Note } from '../ui/states.js';
import { Tabs } from '../ui/tabs.js';
import { type Addresses, snippetsFor } from './snippets.js';

type ServerFacts = Omit<Addresses, 'url'> & { readonly publicUrl: string | null };

export default function ConnectPage(): ReactNode {
  const server = useReply<ServerFacts>('/api/server');
  const { id } = useMe();
  return (
    <Page title="Connect" about="Use this server from your own tools.">
      <Note>
        Put a token in the variable <code>PERIGEE_TOKEN</code>.{' '}
        {id === undefined ? (
          <>
            On the server's machine, <code>perigee token</code> prints one.
          </>
        ) : (
          <Link href="/account">Make one in your account.</Link>
        )}
      </Note>
      <Loaded from={server}>{(facts) => <Clients {...facts} />}</Loaded>
    </Page>
  );
}

function Clients({ publicUrl, ...facts }: ServerFacts): ReactNode {
  const snippets = snippetsFor({ ...facts, url: publicUrl?.replace(/\/$/, '') ?? SERVER_URL });
  const names = Object.keys(snippets);
  const [chosen, setChosen] = useState(names[0]!);
  const { about, code } = snippets[chosen]!;
  return (
    <div className="card clients">
      <Tabs label="Client" names={names} chosen={chosen} onChoose={setChosen}>
        <p>{about}</p>
        <Copyable key={chosen} label={`For ${chosen}`} text={code} />
        {publicUrl && (
          <small>
            Behind an ingress, Flight and Luna's protocol may have another host and port. Ask your operator.
          </small>
        )}
      </Tabs>
    </div>
  );
}
