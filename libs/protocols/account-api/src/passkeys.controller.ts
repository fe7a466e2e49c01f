import { Controller, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type CreatedPasskey, type CreationOptions, PasskeysService, type PasskeyView } from '#identity/auth';
import type { Caller, Page } from '#platform/common';
import { CurrentCaller, Route, Site, ValidBody, ValidParam, ValidQuery } from '#protocols/http';
import { attestation, creationOptions } from './passkey-schemas.js';
import { id, pageOf, paging, secret, text, time } from './schemas.js';

const pageQuery = z.strictObject(paging(id));
const passwordBody = z.strictObject({ password: secret });
const newPasskey = z.strictObject({ name: text, response: attestation });
const change = z.strictObject({ name: text });

const passkey = z.object({
  id,
  name: z.string(),
  createdAt: time,
  lastUsedAt: time.nullable(),
  backedUp: z.boolean().describe('Whether its provider keeps a copy, as for other devices.'),
});
const created = passkey.extend({
  backupCodes: z.array(z.string()).optional().describe('Only with your first second factor.'),
});

@ApiTags('Your passkeys')
@ApiBearerAuth()
@Controller('api/auth/passkeys')
export class PasskeysController {
  constructor(
    private readonly passkeys: PasskeysService,
    private readonly site: Site,
  ) {}

  @Route('GET /', 'List your passkeys', pageOf(passkey))
  list(
    @CurrentCaller() caller: Caller,
    @ValidQuery(pageQuery) page: z.infer<typeof pageQuery>,
  ): Promise<Page<PasskeyView>> {
    return this.passkeys.list(caller, page);
  }

  @Route('POST /options', 'Begin to add a passkey, with your password', creationOptions)
  begin(
    @CurrentCaller() caller: Caller,
    @ValidBody(passwordBody) { password }: z.infer<typeof passwordBody>,
    @Req() request: FastifyRequest,
  ): Promise<CreationOptions> {
    return this.passkeys.begin(caller, this.site.relyingParty(request), password);
  }

  @Route('POST /', 'Add the passkey that those options made', created, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newPasskey) { name, response }: z.infer<typeof newPasskey>,
    @Req() request: FastifyRequest,
  ): Promise<CreatedPasskey> {
    return this.passkeys.create(caller, this.site.relyingParty(request), name, response);
  }

  @Route('PATCH /:id', 'Rename a passkey', passkey)
  rename(
    @CurrentCaller() caller: Caller,
    @ValidParam('id', id) passkeyId: string,
    @ValidBody(change) { name }: z.infer<typeof change>,
  ): Promise<PasskeyView> {
    return this.passkeys.rename(caller, passkeyId, name);
  }

  @Route('POST /:id/remove', 'Remove a passkey, with your password')
  remove(
    @CurrentCaller() caller: Caller,
    @ValidParam('id', id) passkeyId: string,
    @ValidBody(passwordBody) { password }: z.infer<typeof passwordBody>,
  ): Promise<void> {
    return this.passkeys.remove(caller, passkeyId, password);
  }
}
