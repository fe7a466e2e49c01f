import { Controller, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type LoggedIn, PasskeyLoginsService, type RequestOptions } from '#identity/auth';
import type { ClientInfo } from '#platform/common';
import {
  type CookieLogin,
  CurrentClient,
  LoginCookies,
  Public,
  Route,
  Site,
  ValidBody,
} from '#protocols/http';
import { assertion, requestOptions } from './passkey-schemas.js';
import { loggedIn, secret, wantsCookie } from './schemas.js';

const optionsRequest = z.strictObject({
  challenge: secret.optional().describe("A password login's, for a passkey as the second factor."),
});
const login = optionsRequest.extend({ response: assertion, cookie: wantsCookie });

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
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(optionsRequest) { challenge }: z.infer<typeof optionsRequest>,
    @Req() request: FastifyRequest,
  ): Promise<RequestOptions> {
    return this.logins.begin(clientInfo, this.site.relyingParty(request), challenge);
  }

  @Route('POST /', "Log in with a passkey's answer to those options", loggedIn)
  finish(
    @CurrentClient() clientInfo: ClientInfo,
    @ValidBody(login) { response, challenge, cookie }: z.infer<typeof login>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<LoggedIn | CookieLogin> {
    const party = this.site.relyingParty(reply.request);
    return this.cookies.deliver(reply, cookie, () =>
      this.logins.finish(clientInfo, party, response, challenge),
    );
  }
}
