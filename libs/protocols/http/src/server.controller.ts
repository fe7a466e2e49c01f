import { Controller, Inject } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { SETTINGS, Traffic } from '#platform/common';
import { type Settings, VERSION } from '#platform/config';
import { LifecycleService } from '#query/pipeline';
import { Route } from './route.js';

const port = z.int().nullable().describe('Null while the port is not open.');
const server = z.object({
  version: z.string(),
  duckdb: z.string(),
  tls: z.boolean().describe('Whether all the ports speak TLS.'),
  publicUrl: z.string().nullable().describe('--public-url'),
  ports: z.object({ http: z.int(), resp: port, flight: port }),
});

@ApiTags('Health')
@ApiBearerAuth()
@Controller('api/server')
export class ServerController {
  constructor(
    private readonly lifecycle: LifecycleService,
    private readonly traffic: Traffic,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Route('GET /', 'What a client needs to connect: versions, TLS and the ports that are bound', server)
  describe(): z.infer<typeof server> {
    const { traffic, settings } = this;
    return {
      version: VERSION,
      duckdb: this.lifecycle.engineVersion,
      tls: settings.tls !== undefined,
      publicUrl: settings.publicUrl ?? null,
      ports: {
        // A request can outlast its listener at a shutdown.
        http: traffic.portOf('http') ?? settings.httpPort,
        resp: traffic.portOf('resp'),
        flight: traffic.portOf('flight'),
      },
    };
  }
}
