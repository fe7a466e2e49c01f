import { Controller } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import {
  type Challenged,
  InvitesService,
  type LoggedIn,
  LoginsService,
  PasswordChangesService,
  type UserView,
} from '#auth';
import type { Visitor } from '#common';
import { CurrentVisitor, Public } from '../caller.guard.js';
import { Route } from '../route.js';
import { ValidBody } from '../validation.js';
import { newAccount, proof, secret, time, user } from './schemas.js';

const login = z
  .strictObject({ username: z.string().max(1024), password: secret, ...proof })
  .partial({ code: true });
const verification = z.strictObject({ challenge: secret, ...proof });
const signUp = z.strictObject({ invite: secret, ...newAccount });
const reset = z.strictObject({ token: secret, password: secret });

const loggedIn = z.object({
  token: z.string(),
  expiresAt: time,
  mfaSetupRequired: z.literal(true).optional(),
});
const challenged = z.object({ mfaRequired: z.literal(true), challenge: z.string() });

/** The ways in for someone who has no token. */
@Public()
@ApiTags('Logging in')
@Controller('api/auth')
export class LoginController {
  constructor(
    private readonly logins: LoginsService,
    private readonly invites: InvitesService,
    private readonly passwords: PasswordChangesService,
  ) {}

  @Route('POST /login', 'Log in with a password', z.union([loggedIn, challenged]))
  logIn(
    @CurrentVisitor() visitor: Visitor,
    @ValidBody(login) body: z.infer<typeof login>,
  ): Promise<LoggedIn | Challenged> {
    return this.logins.logIn(visitor, body);
  }

  @Route('POST /mfa/verify', "Answer a login's challenge with a code", loggedIn)
  verify(
    @CurrentVisitor() visitor: Visitor,
    @ValidBody(verification) body: z.infer<typeof verification>,
  ): Promise<LoggedIn> {
    return this.logins.verify(visitor, body.challenge, body);
  }

  @Route('POST /signup', 'Make an account with an invite', user, 201)
  signUp(
    @CurrentVisitor() visitor: Visitor,
    @ValidBody(signUp) body: z.infer<typeof signUp>,
  ): Promise<UserView> {
    return this.invites.redeem(visitor, body);
  }

  @Route('POST /reset', 'Set a password with the token of a reset link')
  reset(@CurrentVisitor() visitor: Visitor, @ValidBody(reset) body: z.infer<typeof reset>): Promise<void> {
    return this.passwords.reset(visitor, body.token, body.password);
  }
}
