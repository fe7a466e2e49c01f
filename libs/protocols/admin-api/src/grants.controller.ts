import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { type Grant, GrantsService } from '#identity/rules';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';
import { type ByRole, byRole, stored } from './rule-schemas.js';

const newGrant = z.strictObject({ role: schemas.text, ...schemas.grant });
const grant = z.object({ ...stored, ...schemas.grant });

@ApiTags('Admin: permissions')
@ApiBearerAuth()
@Controller('api/admin/grants')
export class GrantsController {
  constructor(private readonly grants: GrantsService) {}

  @Route('GET /', 'List grants', schemas.pageOf(grant))
  list(@ValidQuery(byRole) page: ByRole): Promise<Page<Grant>> {
    return this.grants.list(page);
  }

  @Route('POST /', 'Grant a role a privilege', grant, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newGrant) body: z.infer<typeof newGrant>,
  ): Promise<Grant> {
    return this.grants.create(caller, body);
  }

  @Route('GET /:id', 'Get a grant', grant)
  get(@ValidParam('id', schemas.id) id: string): Promise<Grant> {
    return this.grants.get(id);
  }

  @Route('DELETE /:id', 'Revoke a grant')
  remove(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): Promise<void> {
    return this.grants.remove(caller, id);
  }
}
