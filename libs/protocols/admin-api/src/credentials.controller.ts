import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { CREDENTIAL_METHODS, CredentialsService, type CredentialView, STORES } from '#data/storage';
import type { Caller, Page, PageRequest } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';

/** A session token can take several kilobytes. */
const SECRET_LENGTH_MAX = 8192;

const name = z
  .string()
  .regex(/^\w[\w.-]{0,63}$/, 'must be 1 to 64 letters, digits, dots, dashes and underscores');
const scope = schemas.objectName.describe('The folder whose URLs it is for, as in s3://bucket/folder/.');
const word = z
  .string()
  .regex(/^[\w.-]{1,128}$/, 'must be 1 to 128 letters, digits, dots, dashes and underscores');
const secret = z
  .string()
  .min(1)
  .max(SECRET_LENGTH_MAX)
  .regex(/^(?! )[ -~]*(?<! )$/, 'must be printable ASCII, with no space or line break around it')
  .meta({ format: 'password' });

const options = {
  endpoint: schemas.text.describe("The URL of a store other than the cloud's own."),
  region: word,
  urlStyle: z.enum(['path', 'vhost']),
  profile: schemas.text.describe("A profile in the server's AWS files."),
  account: word.describe('An Azure storage account.'),
  tenantId: word,
  clientId: word,
  anonymous: z.boolean().describe('Send no credentials, whatever the environment has.'),
};
const fields = {
  ...options,
  keyId: secret,
  secret,
  sessionToken: secret,
  connectionString: secret,
  accountKey: secret,
  sasToken: secret,
  clientSecret: secret,
  bearerToken: secret,
};
type Nullable<Shape extends Record<string, z.ZodType>> = {
  [Field in keyof Shape]: z.ZodNullable<Shape[Field]>;
};
const nullableFields = Object.fromEntries(
  Object.entries(fields).map(([field, schema]) => [field, schema.nullable()]),
) as Nullable<typeof fields>;

const newCredential = z.strictObject(fields).partial().extend({ name, scope });
const change = z.strictObject({ scope, ...nullableFields }).partial();
const paging = z.strictObject(schemas.paging(name));
const credential = z
  .object(options)
  .partial()
  .extend({
    name,
    scope,
    store: z.enum(STORES),
    method: z.enum(CREDENTIAL_METHODS),
    error: z.string().nullable().describe('Why the replica that answers cannot use it.'),
    createdBy: z.string(),
    createdAt: schemas.time,
    updatedAt: schemas.time,
  });

@ApiTags('Admin: storage credentials')
@ApiBearerAuth()
@Controller('api/admin/credentials')
export class CredentialsController {
  constructor(private readonly credentials: CredentialsService) {}

  @Route('GET /', 'List credentials, without their secrets', schemas.pageOf(credential))
  list(@ValidQuery(paging) page: PageRequest): Promise<Page<CredentialView>> {
    return this.credentials.list(page);
  }

  @Route('POST /', 'Store a credential', credential, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newCredential) body: z.infer<typeof newCredential>,
  ): Promise<CredentialView> {
    return this.credentials.create(caller, body);
  }

  @Route('GET /:name', 'Get a credential, without its secrets', credential)
  get(@ValidParam('name', name) credentialName: string): Promise<CredentialView> {
    return this.credentials.get(credentialName);
  }

  @Route(
    'PATCH /:name',
    'Change some fields. Null takes one away, and a new secret one replaces all that are secret',
    credential,
  )
  update(
    @CurrentCaller() caller: Caller,
    @ValidParam('name', name) credentialName: string,
    @ValidBody(change) body: z.infer<typeof change>,
  ): Promise<CredentialView> {
    return this.credentials.update(caller, credentialName, body);
  }

  @Route('DELETE /:name', 'Delete a credential')
  remove(@CurrentCaller() caller: Caller, @ValidParam('name', name) credentialName: string): Promise<void> {
    return this.credentials.remove(caller, credentialName);
  }
}
