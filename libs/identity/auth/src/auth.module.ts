import { Module } from '@nestjs/common';
import { ThrottlerModule, type ThrottlerModuleOptions } from '@nestjs/throttler';
import { AuditModule } from '#identity/audit';
import { SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { Authenticator } from './authenticator.js';
import { MetadataChangeService } from './metadata-change.service.js';
import { FactorStore } from './factors/factor-store.js';
import { FactorsService } from './factors/factors.service.js';
import { keyOf, RateLimits, type Tier, WINDOW_MS } from './limits/rate-limits.js';
import { ClientInfoResolver } from './limits/client-info-resolver.js';
import { WindowStorage } from './limits/window-storage.js';
import { LinkLoginCache } from './links/link-login-cache.js';
import { LinkIssuers } from './links/link-issuers.js';
import { LinksService } from './links/links.service.js';
import { LoginAttempts } from './logins/login-attempts.js';
import { LoginsService } from './logins/logins.service.js';
import { LogoutsService } from './logins/logouts.service.js';
import { Reauthenticator } from './logins/reauthenticator.js';
import { PasskeyLoginsService } from './passkeys/passkey-logins.service.js';
import { PasskeysService } from './passkeys/passkeys.service.js';
import { SavedQueriesService } from './saved-queries/saved-queries.service.js';
import { ExpiredRowCleaner } from './expired-row-cleaner.js';
import { TicketsService } from './tickets/tickets.service.js';
import { TokenCache } from './tokens/token-cache.js';
import { TokensService } from './tokens/tokens.service.js';
import { ConfiguredAdmin } from './users/configured-admin.js';
import { InvitesService } from './users/invites.service.js';
import { PasswordChangesService } from './users/password-changes.service.js';
import { Passwords } from './users/passwords.js';
import { SignUpForms } from './users/signup-forms.js';
import { UsersService } from './users/users.service.js';

const SERVICES = [
  Authenticator,
  MetadataChangeService,
  FactorsService,
  FactorStore,
  InvitesService,
  LinksService,
  LoginsService,
  LogoutsService,
  PasskeyLoginsService,
  PasskeysService,
  PasswordChangesService,
  RateLimits,
  SavedQueriesService,
  SignUpForms,
  TicketsService,
  TokensService,
  UsersService,
  ClientInfoResolver,
];

/**
 * The tiers of the throttler's guard. The login tier is not among them: `LoginAttempts` applies it on every protocol.
 */
function routeTiers(settings: Settings): ThrottlerModuleOptions {
  return {
    throttlers: (['publicRate', 'callerRate'] as const).map((name) => ({
      name,
      ttl: WINDOW_MS,
      limit: settings[name],
    })),
    storage: new WindowStorage(),
    generateKey: (_, tracker, name) => keyOf(name as Tier, tracker),
    setHeaders: false,
  };
}

@Module({
  imports: [
    AuditModule,
    ThrottlerModule.forRootAsync({ imports: [], inject: [SETTINGS], useFactory: routeTiers }),
  ],
  providers: [
    ...SERVICES,
    LoginAttempts,
    ConfiguredAdmin,
    LinkLoginCache,
    LinkIssuers,
    TokenCache,
    Reauthenticator,
    Passwords,
    ExpiredRowCleaner,
  ],
  exports: SERVICES,
})
export class AuthModule {}
