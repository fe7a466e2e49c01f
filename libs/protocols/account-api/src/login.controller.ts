import { Controller, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import {
  Authenticator,
  type Challenged,
  InvitesService,
  LinksService,
  type LoggedIn,
  LoginsService,
  PasswordChangesService,
  type SignUpForm,
  SignUpForms,
  UsersService,
  type UserView,
} from '#identity/auth';
import type { ClientInfo } from '#platform/common';
import { type CookieLogin, CurrentClient, LoginCookies, Public, Route, ValidBody } from '#protocols/http';
import { cookieLogin, loggedIn, newAccount, submittedCode, secret, user, wantsCookie } from './schemas.js';

const login = z
  .strictObject({ username: z.string().max(1024), password: secret, ...submittedCode, cookie: wantsCookie })
  .partial({ code: true });
const verification = z.strictObject({ challenge: secret, ...submittedCode, cookie: wantsCookie });
const linkUse = z.strictObject({
  link: secret.describe('The secret at the end of the link, or the whole link.'),
});
const signUp = z.strictObject({
  invite: secret,
  ...newAccount,
  form: secret.optional().describe('From /signup/form, at least minFillMs ago.'),
  website: z.string().max(1024).optional().describe('A hidden field, which people leave empty.'),
});
const reset = z.strictObject({ token: secret, password: secret });

const status = z.object({
  authRequired: z.boolean(),
  setupRequired: z.boolean().describe('Whether no user is an administrator yet.'),
});
const challenged = z.object({
  mfaRequired: z.literal(true),
  challenge: z.string(),
  methods: z.array(z.enum(['code', 'passkey'])),
});
const signUpForm = z.object({ form: z.string(), minFillMs: z.int() });

/** The routes that need no token: login, sign-up and password reset. */
@Public()
@ApiTags('Logging in')
@Controller('api/auth')
export class LoginController {
  constructor(
    private readonly logins: LoginsService,
    private readonly invites: InvitesService,
    private readonly passwords: PasswordChangesService,
    private readonly forms: SignUpForms,
    private readonly links: LinksService,
    private readonly users: UsersService,
    private readonly authenticator: Authenticator,
    private readonly cookies: LoginCookies,
  ) {}

  @Route('GET /status', 'Say whether a login is needed, and whether there is an administrator', status)
  async status(): Promise<z.infer<typeof status>> {
    return { authRequired: this.authenticator.isRequired, setupRequired: !(await this.users.hasAdmin()) };
  }

  @Route('POST /login', 'Log in with a password', z.union([loggedIn, challenged]))
  logIn(
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(login) body: z.infer<typeof login>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<LoggedIn | CookieLogin | Challenged> {
    return this.cookies.deliver(reply, body.cookie, () => this.logins.logIn(clientInfo, body));
  }

  @Route('POST /mfa/verify', "Answer a login's challenge with a code", loggedIn)
  verify(
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(verification) body: z.infer<typeof verification>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<LoggedIn | CookieLogin> {
    return this.cookies.deliver(reply, body.cookie, () =>
      this.logins.verify(clientInfo, body.challenge, body),
    );
  }

  @Route('POST /link', "Log a browser in as the operator, with a one-time link's secret", cookieLogin)
  useLink(
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(linkUse) { link }: z.infer<typeof linkUse>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<LoggedIn | CookieLogin> {
    return this.cookies.deliver(reply, true, () => this.links.redeem(clientInfo, link.split('/').at(-1)!));
  }

  @Route('POST /signup/form', 'Begin a sign-up form, and learn how soon it may be sent', signUpForm)
  beginSignUp(): SignUpForm {
    return this.forms.issue();
  }

  @Route('POST /signup', 'Make an account with an invite', user, 201)
  signUp(
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(signUp) body: z.infer<typeof signUp>,
  ): Promise<UserView> {
    return this.invites.redeem(clientInfo, body);
  }

  @Route('POST /reset', 'Set a password with the token of a reset link')
  reset(
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(reset) body: z.infer<typeof reset>,
  ): Promise<void> {
    return this.passwords.reset(clientInfo, body.token, body.password);
  }
}
