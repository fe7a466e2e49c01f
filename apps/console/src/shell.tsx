import { LogOut, Menu, Moon, Sun } from 'lucide-react';
import { type ReactNode, Suspense, useEffect, useRef, useState } from 'react';
import { Link, Redirect, Route, Switch, useLocation } from 'wouter';
import { hasLogin, signOut, useMe } from './api/login.js';
import { type Destination, destinationsOf, QueryPage } from './destinations.js';
import { forgetWork } from './query/kept-work.js';
import { ActionButton } from './ui/dialogs.js';
import { keepFocusIn } from './ui/keep-focus.js';
import { Page } from './ui/layout.js';
import { ErrorBoundary, Empty, Loading } from './ui/states.js';
import { chooseTheme, useTheme } from './ui/theme.js';

export function Shell(): ReactNode {
  const me = useMe();
  const [location] = useLocation();
  const main = useRef<HTMLElement>(null);
  const destinations = destinationsOf(me);
  const isQuerying = location === '/';
  useEffect(() => keepFocusIn(main.current!), []);
  useEffect(() => {
    main.current!.scrollTo(0, 0);
  }, [location]);
  return (
    <div className="shell">
      <button type="button" className="skip" onClick={() => main.current!.focus()}>
        Skip to content
      </button>
      <Navigation destinations={destinations} />
      <main ref={main} tabIndex={0}>
        {me.mfaSetupRequired && isQuerying && <Redirect to="/account" replace />}
        {/* It stays, so that a query runs on and its result is kept while other pages show. */}
        <div className="keeper" hidden={!isQuerying}>
          <ErrorBoundary>
            <Suspense fallback={<Loading />}>
              <QueryPage isShown={isQuerying} />
            </Suspense>
          </ErrorBoundary>
        </div>
        <ErrorBoundary key={location}>
          <Suspense fallback={<Loading />}>
            <Switch>
              {destinations.map(({ path, page }) => (
                <Route key={path} path={path} component={page} />
              ))}
              <Route>
                <Page title="Not found">
                  <Empty title="There is no such page">Or it is not one that your account may use.</Empty>
                </Page>
              </Route>
            </Switch>
          </Suspense>
        </ErrorBoundary>
      </main>
    </div>
  );
}

function Navigation({ destinations }: { destinations: readonly Destination[] }): ReactNode {
  const me = useMe();
  const theme = useTheme();
  const [location] = useLocation();
  const [isOpen, setOpen] = useState(false);
  const otherTheme = theme === 'dark' ? 'light' : 'dark';
  const listed = destinations.flatMap(({ path, entry }) => (entry ? [{ path, ...entry }] : []));
  const isCurrent = (path: string): boolean => location === path || location.startsWith(`${path}/`);
  return (
    <header className={isOpen ? 'side open' : 'side'}>
      <div className="brand">
        <img src="icon.svg" alt="" /> Perigee
        <button
          type="button"
          className="quiet menu"
          aria-label="Menu"
          aria-expanded={isOpen}
          onClick={() => setOpen(!isOpen)}
        >
          <Menu />
        </button>
      </div>
      <nav aria-label="Pages">
        {[...new Set(listed.map(({ group }) => group))].map((group) => (
          <div key={group}>
            <p>{group}</p>
            {listed
              .filter((entry) => entry.group === group)
              .map(({ path, title, icon: Icon }) => (
                <Link
                  key={path}
                  href={path}
                  aria-current={isCurrent(path) && 'page'}
                  onClick={() => setOpen(false)}
                >
                  <Icon /> {title}
                </Link>
              ))}
          </div>
        ))}
      </nav>
      <div className="who">
        <span title={me.username}>{me.username}</span>
        <button
          type="button"
          className="quiet"
          aria-label={`Use the ${otherTheme} theme`}
          onClick={() => chooseTheme(otherTheme)}
        >
          {theme === 'dark' ? <Sun /> : <Moon />}
        </button>
        {hasLogin() && (
          <ActionButton
            className="quiet"
            aria-label="Sign out"
            label={<LogOut />}
            onAct={() => signOut().then(() => forgetWork(me))}
          />
        )}
      </div>
    </header>
  );
}
