import { Controller, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { InvitesService, type InviteView } from '#identity/auth';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { consoleLink, CurrentCaller, Route, Site, ValidBody, ValidParam, ValidQuery } from '#protocols/http';

const { id, roles, time } = schemas;

const paging = z.strictObject(schemas.paging(id));
const newInvite = z.strictObject({
  roles: roles.default([]),
  uses: z.int().min(1).max(100_000).default(1),
  expiresInDays: schemas.lifetimeDays(7),
});
const invite = z.object({
  id,
  roles,
  usesLeft: z.int(),
  createdBy: z.string(),
  createdAt: time,
  expiresAt: time,
});
const created = invite.extend({
  invite: z.string().describe('Shown only now.'),
  link: z.string().describe("The console's sign-up page, with the invite."),
});

@ApiTags('Admin: invites')
@ApiBearerAuth()
@Controller('api/admin/invites')
export class InvitesController {
  constructor(
    private readonly invites: InvitesService,
    private readonly site: Site,
  ) {}

  @Route('GET /', 'List the invites that can still be used', schemas.pageOf(invite))
  list(@ValidQuery(paging) page: z.infer<typeof paging>): Promise<Page<InviteView>> {
    return this.invites.list(page);
  }

  @Route('POST /', 'Make an invite', created, 201)
  async create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newInvite) body: z.infer<typeof newInvite>,
    @Req() request: FastifyRequest,
  ): Promise<InviteView & { link: string }> {
    const home = this.site.consoleUrl(request);
    const made = await this.invites.create(caller, {
      ...body,
      expiresAt: schemas.afterDays(body.expiresInDays),
    });
    return { ...made, link: consoleLink(home, 'signup', made.invite) };
  }

  @Route('DELETE /:id', 'Revoke an invite')
  revoke(@CurrentCaller() caller: Caller, @ValidParam('id', id) inviteId: string): Promise<void> {
    return this.invites.revoke(caller, inviteId);
  }
}
