import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { schemas } from '#protocols/account-api';
import { Route, ValidBody } from '#protocols/http';
import { ExplainService, type Explanation } from '#query/authorizer';
import { sqlText } from './rule-schemas.js';

const question = z.strictObject({
  username: schemas.text,
  sql: sqlText,
});
const explanation = z.object({
  allowed: z.boolean(),
  reason: z.string(),
  needs: z
    .array(
      z.object({
        ...schemas.grant,
        role: z.string().nullable().describe('The role that grants it, if any.'),
      }),
    )
    .describe('Up to the first that is missing.'),
  policies: z.array(
    z.object({ table: z.string(), filter: z.string().nullable(), masks: z.record(z.string(), z.string()) }),
  ),
});

@ApiTags('Admin: permissions')
@ApiBearerAuth()
@Controller('api/admin/explain')
export class ExplainController {
  constructor(private readonly explainer: ExplainService) {}

  @Route('POST /', 'Say whether a user may run some SQL, and why, without running it', explanation)
  explain(@ValidBody(question) { username, sql }: z.infer<typeof question>): Promise<Explanation> {
    return this.explainer.explain(username, sql);
  }
}
