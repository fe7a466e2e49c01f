import { Controller, Inject, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { type UploadedFile, FileUploads } from '#data/sources';
import { type Caller, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { BytesRoute, CurrentCaller, StreamedBody, ValidQuery } from '#protocols/http';

const naming = z.strictObject({
  name: z.string().min(1).max(4096).describe("The file's name. Its ending tells the format."),
});
const dropped = z.object({
  uri: z.string().describe('For a source, or its preview.'),
  name: z.string().describe('As it was given.'),
  bytes: z.int(),
});

@ApiTags('Admin: sources')
@ApiBearerAuth()
@Controller('api/admin/files')
export class FilesController {
  constructor(
    private readonly files: FileUploads,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @BytesRoute(
    'POST /',
    'Keep a file for a source. It is removed once no source has used it for --file-grace',
    dropped,
    201,
  )
  drop(
    @CurrentCaller() caller: Caller,
    @ValidQuery(naming) { name }: z.infer<typeof naming>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<UploadedFile> {
    return this.files.accept(caller, name, new StreamedBody(reply, this.settings.stallTimeout));
  }
}
