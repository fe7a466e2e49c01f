import { Controller, Get, Inject, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation, ApiProduces, ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import {
  type AuditFilter,
  AuditLog,
  AuditReader,
  type AuditView,
  type ChainVerification,
} from '#identity/audit';
import { UsersService } from '#identity/auth';
import { type Caller, eachUntilAborted, type Page, PROTOCOLS, REQUEST_ID, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, ResultReply, Route, ValidQuery } from '#protocols/http';
import { EXPORT_TYPES, exportPieces } from './audit-export.js';

const { text } = schemas;

const timestamp = z
  .union([schemas.time, z.iso.date()], { error: 'must be a date, or a time such as 2030-01-31T12:00:00Z' })
  .transform((written) => new Date(written));

const filter = z
  .strictObject({
    actor: text,
    tokenId: schemas.id,
    event: text.describe('An event, or a family of them such as `user`.'),
    outcome: text.describe('An outcome, or `failed` for any but `ok`.'),
    protocol: z.enum(PROTOCOLS),
    address: text,
    target: text,
    requestId: z.string().regex(REQUEST_ID, 'must be the id of a request'),
    since: timestamp,
    until: timestamp,
  })
  .partial();

const listing = filter.extend(schemas.paging(z.string().regex(/^\d{1,15}$/)));
const exporting = filter.extend({ format: z.enum(['csv', 'ndjson']).default('csv') });
const verifying = z.strictObject({
  anchor: z
    .string()
    .regex(/^\d{1,15}:(?:[\da-f]{64})?$/, 'must be the head of an earlier verification')
    .optional(),
});

const [maybeText, maybeCount] = [z.string().nullable(), z.int().nullable()];
const row = z.object({
  seq: z.int(),
  at: schemas.time,
  event: z.string(),
  outcome: z.string(),
  actor: maybeText,
  actorId: maybeText,
  tokenId: maybeText,
  protocol: maybeText,
  address: maybeText,
  target: maybeText,
  sql: maybeText,
  durationMs: maybeCount,
  rows: maybeCount,
  details: z.unknown(),
  hash: z.string(),
  requestId: maybeText,
});
const verification = z.object({
  intact: z.boolean(),
  rows: z.int(),
  head: z.string(),
  problems: z.array(z.string()),
});

@ApiTags('Admin: audit')
@ApiBearerAuth()
@Controller('api/admin/audit')
export class AuditController {
  constructor(
    private readonly reader: AuditReader,
    private readonly log: AuditLog,
    private readonly users: UsersService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Route('GET /', 'List audit rows, newest first', schemas.pageOf(row))
  async list(@ValidQuery(listing) query: z.infer<typeof listing>): Promise<Page<AuditView>> {
    return this.reader.list(await this.withCanonicalNames(query), query);
  }

  @Get('export')
  @ApiOperation({ summary: 'Export audit rows, oldest first' })
  @ApiProduces(...Object.values(EXPORT_TYPES))
  async export(
    @CurrentCaller() caller: Caller,
    @ValidQuery(exporting) query: z.infer<typeof exporting>,
    @Res() raw: FastifyReply,
  ): Promise<void> {
    await this.log.requireRoom();
    this.log.enqueue({ event: 'audit.export', by: caller, details: query });
    const reply = new ResultReply(raw, this.settings);
    const body = {
      headers: { 'content-type': EXPORT_TYPES[query.format] },
      content: exportPieces(
        eachUntilAborted(this.reader.all(await this.withCanonicalNames(query)), caller.ended),
        query.format,
      ),
      // An unclosed string, so that a saved copy does not parse.
      breakOff: () => Buffer.from('"INCOMPLETE RESULT'),
    };
    return reply.finishAfter(reply.stream(body, caller.ended));
  }

  @Route('GET /verify', 'Check that no row was changed or removed', verification)
  verify(@ValidQuery(verifying) { anchor }: z.infer<typeof verifying>): Promise<ChainVerification> {
    const [seq, hash] = anchor?.split(':') ?? [];
    return this.reader.verify(hash === undefined ? undefined : { seq: Number(seq), hash });
  }

  /** Audit rows store user names in their stored spelling, so convert the filter's names to match. */
  private async withCanonicalNames(given: AuditFilter): Promise<AuditFilter> {
    const { actor, target } = given;
    return {
      ...given,
      actor: actor && (await this.users.canonicalName(actor)),
      target: target && (await this.users.canonicalName(target)),
    };
  }
}
