import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { RolesService, type RoleView } from '#identity/rules';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';

const { text } = schemas;

const paging = z.strictObject(schemas.paging(text));
const newRole = z.strictObject({ name: text, description: text.optional() });
const role = z.object({ name: z.string(), description: z.string().nullable(), builtIn: z.boolean() });

@ApiTags('Admin: permissions')
@ApiBearerAuth()
@Controller('api/admin/roles')
export class RolesController {
  constructor(private readonly roles: RolesService) {}

  @Route('GET /', 'List roles', schemas.pageOf(role))
  list(@ValidQuery(paging) page: z.infer<typeof paging>): Promise<Page<RoleView>> {
    return this.roles.list(page);
  }

  @Route('POST /', 'Create a role', role, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newRole) body: z.infer<typeof newRole>,
  ): Promise<RoleView> {
    return this.roles.create(caller, body);
  }

  @Route('GET /:name', 'Get a role', role)
  get(@ValidParam('name', text) name: string): Promise<RoleView> {
    return this.roles.get(name);
  }

  @Route('DELETE /:name', 'Delete a role, with its grants, policies and quota')
  remove(@CurrentCaller() caller: Caller, @ValidParam('name', text) name: string): Promise<void> {
    return this.roles.remove(caller, name);
  }
}
