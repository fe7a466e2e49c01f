import { Controller, Inject, Param, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { FactorsService, PasswordChangesService, UsersService, type UserView } from '#identity/auth';
import { type Caller, type Page, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { RESET_PAGE_PATH, schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidQuery } from '#protocols/http';

const { attributes, roles, secret, text, time, user } = schemas;

const paging = z.strictObject(schemas.paging(text));
const newUser = z.strictObject({
  username: text,
  password: secret.optional(),
  passwordHash: secret.optional().describe('A bcrypt hash from another system, in place of the password.'),
  roles: roles.optional(),
  attributes: attributes.optional(),
});
const change = z.strictObject({ roles, attributes, disabled: z.boolean(), password: secret }).partial();
const resetLink = z.object({ link: z.string(), token: z.string(), expiresAt: time });

@ApiTags('Admin: users')
@ApiBearerAuth()
@Controller('api/admin/users')
export class UsersController {
  constructor(
    private readonly users: UsersService,
    private readonly factors: FactorsService,
    private readonly passwords: PasswordChangesService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Route('GET /', 'List users', schemas.pageOf(user))
  list(@ValidQuery(paging) page: z.infer<typeof paging>): Promise<Page<UserView>> {
    return this.users.list(page);
  }

  @Route('POST /', 'Create a user', user, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newUser) body: z.infer<typeof newUser>,
  ): Promise<UserView> {
    return this.users.create(caller, body);
  }

  @Route('GET /:username', 'Get a user', user)
  get(@Param('username') name: string): Promise<UserView> {
    return this.users.get(name);
  }

  @Route('PATCH /:username', "Change a user's roles, attributes or password, or disable them", user)
  update(
    @CurrentCaller() caller: Caller,
    @Param('username') name: string,
    @ValidBody(change) body: z.infer<typeof change>,
  ): Promise<UserView> {
    return this.users.update(caller, name, body);
  }

  @Route('DELETE /:username', 'Delete a user')
  remove(@CurrentCaller() caller: Caller, @Param('username') name: string): Promise<void> {
    return this.users.remove(caller, name);
  }

  @Route('POST /:username/unlock', 'End a lockout')
  unlock(@CurrentCaller() caller: Caller, @Param('username') name: string): Promise<void> {
    return this.users.unlock(caller, name);
  }

  @Route('POST /:username/reset-link', 'Issue a link that sets the password once', resetLink, 201)
  async issueReset(
    @CurrentCaller() caller: Caller,
    @Param('username') name: string,
    @Req() { protocol, host }: FastifyRequest,
  ): Promise<{ link: string; token: string; expiresAt: Date }> {
    const issued = await this.passwords.issueReset(caller, name);
    const base = this.settings.publicUrl?.replace(/\/$/, '') ?? `${protocol}://${host}`;
    return { link: `${base}${RESET_PAGE_PATH}#${issued.token}`, ...issued };
  }

  @Route('DELETE /:username/mfa', "Remove a user's authenticator and passkeys")
  resetFactor(@CurrentCaller() caller: Caller, @Param('username') name: string): Promise<void> {
    return this.factors.reset(caller, name);
  }
}
