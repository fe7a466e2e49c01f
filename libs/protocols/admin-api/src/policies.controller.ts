import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import type { Policy } from '#identity/rules';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';
import { PoliciesService } from '#query/authorizer';
import { type ByRole, byRole, sqlText, stored } from './rule-schemas.js';

const EXPRESSION_LENGTH_MAX = 65_536;
const MASKS_MAX = 1000;

const expression = sqlText.min(1).max(EXPRESSION_LENGTH_MAX);
const fields = {
  filter: expression.nullable().describe('SQL that is true of the rows that show. Null shows all.'),
  masks: schemas.recordOf(expression, MASKS_MAX).describe('By column, the SQL that takes its place.'),
};
const change = z
  .strictObject({ ...fields, beforeTable: z.boolean().describe('Lets the table be missing for now.') })
  .partial();
const newPolicy = change.extend({ role: schemas.text, table: schemas.objectName });
const policy = z.object({ ...stored, table: z.string(), ...fields });

@ApiTags('Admin: permissions')
@ApiBearerAuth()
@Controller('api/admin/policies')
export class PoliciesController {
  constructor(private readonly policies: PoliciesService) {}

  @Route('GET /', 'List policies', schemas.pageOf(policy))
  list(@ValidQuery(byRole) page: ByRole): Promise<Page<Policy>> {
    return this.policies.list(page);
  }

  @Route('POST /', 'Give a role a row filter and column masks on a table', policy, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newPolicy) body: z.infer<typeof newPolicy>,
  ): Promise<Policy> {
    return this.policies.create(caller, body);
  }

  @Route('GET /:id', 'Get a policy', policy)
  get(@ValidParam('id', schemas.id) id: string): Promise<Policy> {
    return this.policies.get(id);
  }

  @Route('PATCH /:id', "Change a policy's filter or masks", policy)
  update(
    @CurrentCaller() caller: Caller,
    @ValidParam('id', schemas.id) id: string,
    @ValidBody(change) body: z.infer<typeof change>,
  ): Promise<Policy> {
    return this.policies.update(caller, id, body);
  }

  @Route('DELETE /:id', 'Delete a policy')
  remove(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): Promise<void> {
    return this.policies.remove(caller, id);
  }
}
