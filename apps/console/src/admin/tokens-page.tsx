import type { ReactNode } from 'react';
import { ApiTokens, Logins } from '../account/tokens.js';
import { Page } from '../ui/layout.js';

const PATH = '/api/admin/tokens';

export default function TokensPage(): ReactNode {
  return (
    <Page title="Tokens" about="Revoking one closes its connections and ends its queries.">
      <ApiTokens path={PATH} isOfEveryone />
      <Logins path={PATH} isOfEveryone />
    </Page>
  );
}
