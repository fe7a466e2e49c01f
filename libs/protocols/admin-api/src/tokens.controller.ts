import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { TokensService, type TokenView } from '#identity/auth';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';

const filter = z.strictObject({
  username: schemas.text.optional(),
  kind: schemas.kindFilter,
  ...schemas.paging(schemas.id),
});
const newToken = z.strictObject({ username: schemas.text, ...schemas.newToken });

@ApiTags('Admin: tokens')
@ApiBearerAuth()
@Controller('api/admin/tokens')
export class TokensController {
  constructor(private readonly tokens: TokensService) {}

  @Route('GET /', "List everyone's logins and API tokens", schemas.pageOf(schemas.token))
  list(
    @CurrentCaller() caller: Caller,
    @ValidQuery(filter) query: z.infer<typeof filter>,
  ): Promise<Page<TokenView>> {
    return this.tokens.list(caller, query, query);
  }

  @Route('POST /', 'Make an API token for a user', schemas.createdToken, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newToken) body: z.infer<typeof newToken>,
  ): Promise<TokenView> {
    return this.tokens.create(caller, {
      ...body,
      expiresAt: schemas.afterDays(body.expiresInDays),
      grants: schemas.normaliseGrants(body.grants),
    });
  }

  @Route('DELETE /:id', 'Revoke a token, and end its connections and queries')
  revoke(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): Promise<void> {
    return this.tokens.revoke(caller, id);
  }
}
