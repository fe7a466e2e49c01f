import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { CredentialsService } from '#data/storage';
import { FactorStore } from '#identity/auth';
import type { Caller } from '#platform/common';
import { CurrentCaller, Route } from '#protocols/http';

const rotation = z.object({ keyId: z.string(), resealed: z.int() });

@ApiTags('Admin: keys')
@ApiBearerAuth()
@Controller('api/admin/keys')
export class KeysController {
  constructor(
    private readonly factors: FactorStore,
    private readonly credentials: CredentialsService,
  ) {}

  @Route('POST /rotate', 'Encrypt all secrets under the newest key', rotation)
  rotate(@CurrentCaller() caller: Caller): Promise<z.infer<typeof rotation>> {
    return this.factors.rotateKey(caller, (db) => this.credentials.reseal(db));
  }
}
