import { Injectable } from '@nestjs/common';
import type { Caller } from '#platform/common';
import { LinksService } from '../links/links.service.js';
import { TokensService } from '../tokens/tokens.service.js';
import { requireUser } from './callers.js';

/** Ends the caller's login, whether it is a user's token or an operator's console link. */
@Injectable()
export class LogoutsService {
  constructor(
    private readonly tokens: TokensService,
    private readonly links: LinksService,
  ) {}

  logOut(caller: Caller): Promise<void> {
    if (caller.linkId !== undefined) return this.links.logOut(caller, caller.linkId);
    requireUser(caller);
    return this.tokens.revoke(caller, caller.token!.id);
  }
}
