import { useQuery } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { Route, Switch } from 'wouter';
import { MeContext, readAuthState } from './api/login.js';
import { ME_PATH } from './api/server.js';
import { EntryCard } from './entry/entry-card.js';
import { OneTimeLink } from './entry/one-time-link.js';
import { SetUp } from './entry/set-up.js';
import { SignIn } from './entry/sign-in.js';
import { SignUp } from './entry/sign-up.js';
import { Shell } from './shell.js';
import { DialogStack } from './ui/dialog-stack.js';
import { Failure, Loading } from './ui/states.js';

const SKIPPED_KEY = 'perigee.set-up-skipped';

export function App(): ReactNode {
  return (
    <Switch>
      <Route path="/link/:link">{({ link }) => <OneTimeLink link={link} />}</Route>
      <Route path="/signup/:invite?">{({ invite }) => <SignUp invite={invite} />}</Route>
      <Route>
        <Gate />
      </Route>
    </Switch>
  );
}

/** Shows what comes before the console, until someone is signed in. */
function Gate(): ReactNode {
  const { data, error, refetch } = useQuery({ queryKey: [ME_PATH], queryFn: readAuthState });
  const [isSkipped, setSkipped] = useState(sessionStorage.getItem(SKIPPED_KEY) !== null);
  if (!data) {
    if (!error) return <Loading />;
    return (
      <EntryCard title="The server cannot be used">
        <Failure error={error} onRetry={refetch} />
      </EntryCard>
    );
  }
  const { me, authRequired, setupRequired } = data;
  if (!me) return <SignIn isSetUp={!setupRequired} />;
  if (authRequired && setupRequired && me.admin && !isSkipped) {
    const skip = (): void => {
      sessionStorage.setItem(SKIPPED_KEY, '');
      setSkipped(true);
    };
    return <SetUp onSkip={skip} />;
  }
  return (
    <MeContext value={me} key={me.id ?? me.username}>
      <DialogStack>
        <Shell />
      </DialogStack>
    </MeContext>
  );
}
