// The pages, and who may see each. A page's script loads when it is first shown.
import {
  Activity,
  CalendarClock,
  CircleUser,
  Database,
  EyeOff,
  Gauge,
  KeyRound,
  type LucideIcon,
  MailPlus,
  Plug,
  ScrollText,
  Server,
  ShieldCheck,
  SquareTerminal,
  Tags,
  Users,
} from 'lucide-react';
import { type ComponentType, lazy } from 'react';
import type { Me } from './api/types.js';

export interface Destination {
  readonly path: string;
  readonly page: ComponentType<object>;
  /** Its place in the navigation, if it has one. */
  readonly entry?: { readonly group: string; readonly title: string; readonly icon: LucideIcon };
}

type Load = () => Promise<{ default: ComponentType<object> }>;

export const QueryPage: ComponentType<{ isShown: boolean }> = lazy(() => import('./query/query-page.js'));

function group(name: string, ...pages: [string, string, LucideIcon, Load][]): Destination[] {
  return pages.map(([path, title, icon, load]) => ({
    path,
    page: lazy(load),
    entry: { group: name, title, icon },
  }));
}

const FOR_ALL: Destination[] = [
  // The shell holds this page itself.
  { path: '/', page: () => null, entry: { group: 'Data', title: 'Query', icon: SquareTerminal } },
  ...group('Data', ['/connect', 'Connect', Plug, () => import('./connect/connect-page.js')]),
];

const FOR_ADMINS: Destination[] = [
  { path: '/sources/:name', page: lazy(() => import('./sources/source-page.js')) },
  { path: '/add-source', page: lazy(() => import('./sources/add-source-page.js')) },
  ...group(
    'Data',
    ['/sources', 'Sources', Database, () => import('./sources/sources-page.js')],
    ['/schedules', 'Schedules', CalendarClock, () => import('./sources/schedules-page.js')],
  ),
  ...group(
    'Server',
    ['/overview', 'Overview', Gauge, () => import('./admin/overview-page.js')],
    ['/running', 'Running queries', Activity, () => import('./admin/running-page.js')],
    ['/audit', 'Audit log', ScrollText, () => import('./admin/audit-page.js')],
    ['/replicas', 'Replicas', Server, () => import('./admin/replicas-page.js')],
  ),
  ...group(
    'Access',
    ['/users', 'Users', Users, () => import('./admin/users-page.js')],
    ['/invites', 'Invites', MailPlus, () => import('./admin/invites-page.js')],
    ['/roles', 'Roles', Tags, () => import('./admin/roles-page.js')],
    ['/grants', 'Grants', ShieldCheck, () => import('./admin/grants-page.js')],
    ['/policies', 'Policies', EyeOff, () => import('./admin/policies-page.js')],
    ['/tokens', 'Tokens', KeyRound, () => import('./admin/tokens-page.js')],
  ),
];

const FOR_USERS = group('You', [
  '/account',
  'Account',
  CircleUser,
  () => import('./account/account-page.js'),
]);

export function destinationsOf({ admin, id }: Me): Destination[] {
  return [...FOR_ALL, ...(admin ? FOR_ADMINS : []), ...(id === undefined ? [] : FOR_USERS)];
}
