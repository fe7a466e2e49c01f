import { Inject, Injectable } from '@nestjs/common';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { SourceReconciler, type SourceSummary } from '#data/sources';
import { LinksService, UsersService } from '#identity/auth';
import { SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { consoleLink, consoleUrl } from '#protocols/http';
import { Startup } from './lifecycle/startup.js';
import { type Addresses, Listeners } from './listeners/listeners.js';

export interface RunningServer extends Addresses {
  readonly consoleUrl: string;
  /** Issues a single-use link that logs a browser in as the operator. */
  newConsoleLink(): Promise<string>;
  /** True while no user is an administrator. */
  readonly needsSetup: boolean;
  /** The state of the sources at the end of the start. */
  readonly sources: readonly SourceSummary[];
  /** Drains the queries, closes the ports and checkpoints the database. */
  stop(): Promise<void>;
}

/** The root provider, through which the bootstrap starts the application. */
@Injectable()
export class Server {
  constructor(
    private readonly listeners: Listeners,
    private readonly startup: Startup,
    private readonly users: UsersService,
    private readonly links: LinksService,
    private readonly sources: SourceReconciler,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** The ports open first, so that health checks pass during long start-up SQL. Queries wait for its end. */
  async start(app: NestFastifyApplication, onListening: () => void): Promise<RunningServer> {
    const addresses = await this.listeners.open(app);
    onListening();
    const needsSetup = !(await this.users.hasAdmin());
    await this.startup.run();
    const home = consoleUrl(this.settings, addresses.httpUrl);
    return {
      ...addresses,
      consoleUrl: home,
      newConsoleLink: async () => consoleLink(home, 'link', (await this.links.issueAtStart()).secret),
      needsSetup,
      sources: this.sources.summaries,
      stop: () => app.close(),
    };
  }
}
