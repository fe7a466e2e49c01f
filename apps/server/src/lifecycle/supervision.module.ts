import { Global, Inject, Module, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { onAbort } from '#platform/common';
import { ActiveStatements, RecoveryModule, Watchdog } from '#query/recovery';
import { SERVER_CONTEXT, type ServerContext } from '../server-context.js';

/** Runs the watchdog. It is global so that it starts first and stops last, and so covers a crash in any other hook. */
@Global()
@Module({ imports: [RecoveryModule] })
export class SupervisionModule implements OnModuleInit, OnApplicationShutdown {
  constructor(
    private readonly watchdog: Watchdog,
    private readonly statements: ActiveStatements,
    @Inject(SERVER_CONTEXT) private readonly context: ServerContext,
  ) {}

  async onModuleInit(): Promise<void> {
    const { signal, supervision } = this.context;
    await this.watchdog.start(supervision && (() => supervision.endProcess()));
    if (supervision) onAbort(signal, () => this.endProcessAfter(supervision.stopDeadlineMs));
  }

  /** Deletes the record of running statements, which tells the next start that this process did not crash. */
  onApplicationShutdown(): void {
    this.statements.close();
  }

  /** For a shutdown that hangs, as when DuckDB ignores an interrupt. */
  private endProcessAfter(ms: number): void {
    const detail = `The server was still at work ${ms / 1000} s after it was asked to stop.`;
    setTimeout(() => void this.watchdog.giveUp({ cause: 'stop_timeout', detail }), ms).unref();
  }
}
