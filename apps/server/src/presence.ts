import type { Server as TlsServer } from 'node:tls';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { Logger } from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { FlightTransport } from '#protocols/flight';
import { RespTransport } from '#protocols/resp';
import { followCertificates, type TlsListener } from './certificates.js';

/** Tells this machine's clients, through the data folder, where the server is and which certificate it has now. */
export class Presence {
  private readonly folder: DataFolder;
  private stopFollowing: (() => Promise<void>) | undefined;

  constructor(
    private readonly app: NestFastifyApplication,
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly url: string,
  ) {
    this.folder = new DataFolder(settings.dataDir);
  }

  start(): void {
    const { settings, logger } = this;
    const announce = (certificate?: string): void =>
      this.folder.announce({ pid: process.pid, url: this.url, certificate });
    announce(settings.tls?.cert);
    if (settings.tls) this.stopFollowing = followCertificates(settings, this.listeners, logger, announce);
  }

  async stopRenewing(): Promise<void> {
    await this.stopFollowing?.();
  }

  withdraw(): void {
    this.folder.withdraw({ pid: process.pid, url: this.url });
  }

  private get listeners(): TlsListener[] {
    return [
      this.app.getHttpServer() as unknown as TlsServer,
      this.app.get(RespTransport).unwrap<TlsServer>(),
      this.app.get(FlightTransport),
    ];
  }
}
