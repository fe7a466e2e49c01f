import { Injectable } from '@nestjs/common';
import { foldCase } from '#engine/columnar';
import { AuditLog } from '#identity/audit';
import {
  adminOnly,
  channelPath,
  dataPath,
  missingPrivilege,
  type Path,
  type PermissionDenied,
} from '#identity/rules';
import type { Caller } from '#platform/common';
import { AccessService } from './access.service.js';

export const TABLE_CHANNEL_PREFIX = 'table:';

/** Listening to a table's channel needs `select` on the table. Other channels need `listen` or `notify`. */
@Injectable()
export class ChannelAccess {
  constructor(
    private readonly access: AccessService,
    private readonly audit: AuditLog,
  ) {}

  require(caller: Caller, privilege: 'listen' | 'notify', channel: string): void {
    const denial = this.denialOf(caller, privilege, channel);
    if (!denial) return;
    this.audit.enqueue({
      event: `channel.${privilege}`,
      by: caller,
      outcome: 'forbidden',
      target: denial.missing,
    });
    throw denial;
  }

  /** `changed` is the table's name as the write gave it. It may be a table of the same name in a hidden schema. */
  mayReceive(caller: Caller, channel: string, changed?: Path): boolean {
    if (this.denialOf(caller, 'listen', channel)) return false;
    return changed === undefined || changed.length < 2 || this.maySelect(caller, changed);
  }

  private denialOf(
    caller: Caller,
    privilege: 'listen' | 'notify',
    channel: string,
  ): PermissionDenied | undefined {
    const rights = this.access.rightsOf(caller);
    if (!rights) return undefined;
    if (!channel.startsWith(TABLE_CHANNEL_PREFIX))
      return rights.has(privilege, channelPath(channel)) ? undefined : missingPrivilege(privilege, channel);
    if (privilege === 'notify') return adminOnly("speaking on a table's channel");
    const table = channel.slice(TABLE_CHANNEL_PREFIX.length);
    return this.maySelect(caller, table.split('.')) ? undefined : missingPrivilege('select', table);
  }

  private maySelect(caller: Caller, parts: Path): boolean {
    const rights = this.access.rightsOf(caller);
    if (!rights) return true;
    const [catalog, schema] = dataPath(this.access.analysisContext.startingPath[0]!) as [string, string];
    const name = parts.map(foldCase);
    const meanings =
      name.length === 1
        ? [[catalog, schema, ...name]]
        : name.length === 2
          ? [
              [catalog, ...name],
              [name[0]!, 'main', name[1]!],
            ]
          : [name];
    return meanings.some((path) => rights.has('select', path));
  }
}
