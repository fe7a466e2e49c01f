import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { DEFINITIONS, OTHER_OBJECTS, SETTINGS } from './changes/change-log.js';
import type { Connection } from './connection.js';
import { Engine } from './engine.js';

const IDLE_MAX = 128;

/** After one of these, a new connection may differ from an older one, and a name may stand for something else. */
const OUTDATED_BY = [SETTINGS, DEFINITIONS, OTHER_OBJECTS];

/**
 * Connections for requests that have no session. Only a connection that is still like a new one is reused, and as
 * a second line of defence only for the same owner.
 */
@Injectable()
export class ConnectionPool implements OnModuleDestroy {
  /** Most recently used last. */
  private readonly idle: { readonly owner: string; readonly connection: Connection }[] = [];
  private isClosed: boolean = false;

  constructor(private readonly engine: Engine) {}

  acquire(owner: string): Connection | Promise<Connection> {
    for (let at = this.idle.length - 1; at >= 0; at--) {
      if (this.idle[at]!.owner !== owner) continue;
      const { connection } = this.idle.splice(at, 1)[0]!;
      if (this.isReusable(connection)) return connection;
      void connection.close();
    }
    return this.engine.connect();
  }

  /** Returns a promise if the connection has to be closed, which rolls back whatever it left open. */
  release(owner: string, connection: Connection): Promise<void> | undefined {
    if (this.isClosed || !this.isReusable(connection)) return connection.close();
    this.idle.push({ owner, connection });
    return this.idle.length > IDLE_MAX ? this.idle.shift()!.connection.close() : undefined;
  }

  async onModuleDestroy(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.idle.splice(0).map(({ connection }) => connection.close()));
  }

  private isReusable(connection: Connection): boolean {
    return connection.isLikeNew && this.engine.changes.isUnchangedSince(connection.openedAt, OUTDATED_BY);
  }
}
