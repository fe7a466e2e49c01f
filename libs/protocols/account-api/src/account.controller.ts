import { Controller, Req, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import {
  Authenticator,
  FactorsService,
  LinksService,
  LogoutsService,
  PasswordChangesService,
  requireLogin,
  requireUser,
  TokensService,
  type TokenView,
  UsersService,
  type UserView,
} from '#identity/auth';
import { type Caller, DomainError, notAdminReason, type Page } from '#platform/common';
import {
  cameByCookie,
  consoleLink,
  CurrentCaller,
  LoginCookies,
  Route,
  Site,
  ValidBody,
  ValidParam,
  ValidQuery,
} from '#protocols/http';
import * as schemas from './schemas.js';

const setup = z.strictObject(schemas.newAccount);
const passwordChange = z.strictObject({ currentPassword: schemas.secret, password: schemas.secret });
const newToken = z.strictObject(schemas.newToken);
const tokenQuery = z.strictObject({ kind: schemas.kindFilter, ...schemas.paging(schemas.id) });

const me = schemas.user.partial().extend({
  username: z.string(),
  admin: z.boolean(),
  backupCodesLeft: z.int().optional(),
  mfaSetupRequired: z.literal(true).optional(),
});
const link = z.object({ link: z.string().describe('Shown only now.'), expiresAt: schemas.time });

type Me = Partial<UserView> & {
  username: string;
  admin: boolean;
  backupCodesLeft?: number;
  mfaSetupRequired?: true;
};

@ApiTags('Your account')
@ApiBearerAuth()
@Controller('api/auth')
export class AccountController {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly users: UsersService,
    private readonly tokens: TokensService,
    private readonly factors: FactorsService,
    private readonly passwords: PasswordChangesService,
    private readonly links: LinksService,
    private readonly logouts: LogoutsService,
    private readonly cookies: LoginCookies,
    private readonly site: Site,
  ) {}

  /** Not public: behind an ingress, the first request could come from anyone. */
  @Route('POST /setup', 'Make the first administrator, with the operator or static token', schemas.user, 201)
  setUp(@CurrentCaller() caller: Caller, @ValidBody(setup) body: z.infer<typeof setup>): Promise<UserView> {
    this.authenticator.requireAdmin(caller, 'POST /api/auth/setup');
    return this.users.createFirstAdmin(caller, body);
  }

  @Route('POST /links', 'Make a one-time link to the console, with the operator or static token', link, 201)
  async makeLink(
    @CurrentCaller() caller: Caller,
    @Req() request: FastifyRequest,
  ): Promise<{ link: string; expiresAt: Date }> {
    const home = this.site.consoleUrl(request);
    const { secret, expiresAt } = await this.links.issue(caller);
    return { link: consoleLink(home, 'link', secret), expiresAt };
  }

  @Route('GET /me', 'Say who you are', me)
  async me(@CurrentCaller() caller: Caller): Promise<Me> {
    if (!caller.token) return { username: caller.name, admin: caller.isAdmin };
    const backupCodesLeft = await this.factors.backupCodesLeft(caller);
    return {
      ...(await this.users.get(caller.name)),
      admin: caller.isAdmin,
      backupCodesLeft,
      mfaSetupRequired: caller.token.lacksFactor || undefined,
    };
  }

  @Route('POST /logout', 'Revoke the token or the cookie of this request')
  async logOut(
    @CurrentCaller() caller: Caller,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    await this.logouts.logOut(caller);
    if (cameByCookie(reply.request)) this.cookies.clear(reply);
  }

  @Route('POST /password', 'Change your password, which ends all your logins')
  changePassword(
    @CurrentCaller() caller: Caller,
    @ValidBody(passwordChange) body: z.infer<typeof passwordChange>,
  ): Promise<void> {
    return this.passwords.change(caller, body.currentPassword, body.password);
  }

  @Route('GET /tokens', 'List your logins and API tokens', schemas.pageOf(schemas.token))
  listTokens(
    @CurrentCaller() caller: Caller,
    @ValidQuery(tokenQuery) query: z.infer<typeof tokenQuery>,
  ): Promise<Page<TokenView>> {
    requireUser(caller);
    return this.tokens.list(caller, { username: caller.name, kind: query.kind }, query);
  }

  @Route('POST /tokens', 'Make an API token', schemas.createdToken, 201)
  createToken(
    @CurrentCaller() caller: Caller,
    @ValidBody(newToken) body: z.infer<typeof newToken>,
  ): Promise<TokenView> {
    requireLogin(caller);
    // Otherwise a token created with only a password would gain administrator rights once the user enrols.
    if (caller.token!.lacksFactor) throw new DomainError('forbidden', notAdminReason(caller));
    const expiresAt = schemas.afterDays(body.expiresInDays);
    return this.tokens.create(caller, {
      username: caller.name,
      name: body.name,
      expiresAt,
      grants: schemas.normaliseGrants(body.grants),
    });
  }

  @Route('DELETE /tokens/:id', 'Revoke one of your logins or API tokens')
  revokeToken(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): Promise<void> {
    requireLogin(caller);
    return this.tokens.revoke(caller, id, caller.id);
  }
}
