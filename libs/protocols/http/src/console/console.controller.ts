import { randomBytes } from 'node:crypto';
import { Controller, Get, HttpStatus, Param, Req, Res } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { contentSecurityPolicy } from 'helmet';
import Negotiator from 'negotiator';
import { Public } from '../caller.guard.js';
import { ConsoleFiles } from './console-files.js';

const PAGE = 'index.html';
/** The names of these files change with their content. */
const HASHED_FOLDER = 'assets/';

/** Scripts come only from our own files. The nonce is for the styles that the editor and the grid add. */
function policyWith(nonce: string): ReturnType<typeof contentSecurityPolicy> {
  return contentSecurityPolicy({
    useDefaults: false,
    directives: {
      defaultSrc: "'none'",
      scriptSrc: "'self'",
      styleSrc: ["'self'", `'nonce-${nonce}'`],
      imgSrc: ["'self'", 'data:'],
      connectSrc: "'self'",
      baseUri: "'none'",
      formAction: "'none'",
      frameAncestors: "'none'",
    },
  });
}

/** Serves the console's files. The console has no API routes of its own, and uses the API as any client does. */
@Public()
@ApiExcludeController()
@Controller('console')
export class ConsoleController {
  constructor(private readonly files: ConsoleFiles) {}

  /** The redirect is relative, since an ingress may serve us under a path. */
  @Get()
  enter(@Res() reply: FastifyReply): FastifyReply {
    return reply.redirect('console/', HttpStatus.FOUND);
  }

  @Get('*')
  async file(
    @Param('*') name: string,
    @Req() request: FastifyRequest,
    @Res() reply: FastifyReply,
  ): Promise<FastifyReply> {
    if (name === '' || name === PAGE) return this.page(request, reply);
    const { mediaType, plain, gzipped } = await this.files.get(name);
    const isGzipped = new Negotiator(request).encoding(['gzip']) !== undefined;
    return reply
      .headers({
        'content-type': mediaType,
        'cache-control': name.startsWith(HASHED_FOLDER)
          ? 'public, max-age=31536000, immutable'
          : 'max-age=3600',
        vary: 'accept-encoding',
        ...(isGzipped && { 'content-encoding': 'gzip' }),
      })
      .send(isGzipped ? gzipped : plain);
  }

  private async page(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const { mediaType, plain } = await this.files.get(PAGE);
    const nonce = randomBytes(16).toString('base64');
    policyWith(nonce)(request.raw, reply.raw, () => undefined);
    return reply
      .headers({ 'content-type': mediaType, 'cache-control': 'no-store' })
      .send(plain.toString().replace('STYLE_NONCE', nonce));
  }
}
