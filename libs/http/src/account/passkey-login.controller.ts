import { Controller, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type LoggedIn, PasskeyLoginsService, type RequestOptions } from '#auth';
import type { Visitor } from '#common';
import { CurrentVisitor, Public } from '../caller.guard.js';
import { Route } from '../route.js';
import { Site } from '../site.js';
import { ValidBody } from '../validation.js';
import { type CookieLogin, LoginCookies } from './login-cookies.js';
import { assertion, requestOptions } from './passkey-schemas.js';
import { loggedIn, secret, wantsCookie } from './schemas.js';

const beginning = z.strictObject({
  challenge: secret.optional().describe("A password login's, for a passkey as the second factor."),
});
const login = beginning.extend({ response: assertion, cookie: wantsCookie });

@Public()
@ApiTags('Logging in')
@Controller('api/auth/passkeys/login')
export class PasskeyLoginController {
  constructor(
    private readonly logins: PasskeyLoginsService,
    private readonly cookies: LoginCookies,
    private readonly site: Site,
  ) {}

  @Route('POST /options', 'Begin to log in with a passkey', requestOptions)
  begin(
    @CurrentVisitor() visitor: Visitor,
    @ValidBody(beginning) { challenge }: z.infer<typeof beginning>,
    @Req() request: FastifyRequest,
  ): Promise<RequestOptions> {
    return this.logins.begin(visitor, this.site.relyingParty(request), challenge);
  }

  @Route('POST /', "Log in with a passkey's answer to those options", loggedIn)
  finish(
    @CurrentVisitor() visitor: Visitor,
    @ValidBody(login) { response, challenge, cookie }: z.infer<typeof login>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<LoggedIn | CookieLogin> {
    const party = this.site.relyingParty(reply.request);
    return this.cookies.deliver(reply, cookie, () => this.logins.finish(visitor, party, response, challenge));
  }
}
