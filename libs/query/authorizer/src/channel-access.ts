import { Injectable } from '@nestjs/common';
import { foldCase } from '#engine/columnar';
import { AuditLog } from '#identity/audit';
import { adminOnly, channelPath, dataPath, lacking, type Path, type Refusal } from '#identity/rules';
import type { Caller } from '#platform/common';
import { AccessService } from './access.service.js';

export const TABLE_CHANNEL_PREFIX = 'table:';

/** A table's channel goes with `select` on the table. The others have privileges of their own. */
@Injectable()
export class ChannelAccess {
  constructor(
    private readonly access: AccessService,
    private readonly audit: AuditLog,
  ) {}

  require(caller: Caller, privilege: 'listen' | 'notify', channel: string): void {
    const refusal = this.refusalOf(caller, privilege, channel);
    if (!refusal) return;
    this.audit.enqueue({
      event: `channel.${privilege}`,
      by: caller,
      outcome: 'forbidden',
      target: refusal.missing,
    });
    throw refusal;
  }

  /** `changed` is the table's name as a write gave it, which may be a namesake in a schema that is hidden. */
  mayHear(caller: Caller, channel: string, changed?: Path): boolean {
    if (this.refusalOf(caller, 'listen', channel)) return false;
    return changed === undefined || changed.length < 2 || this.maySelect(caller, changed);
  }

  private refusalOf(caller: Caller, privilege: 'listen' | 'notify', channel: string): Refusal | undefined {
    const rights = this.access.rightsOf(caller);
    if (!rights) return undefined;
    if (!channel.startsWith(TABLE_CHANNEL_PREFIX))
      return rights.has(privilege, channelPath(channel)) ? undefined : lacking(privilege, channel);
    if (privilege === 'notify') return adminOnly("speaking on a table's channel");
    const table = channel.slice(TABLE_CHANNEL_PREFIX.length);
    return this.maySelect(caller, table.split('.')) ? undefined : lacking('select', table);
  }

  private maySelect(caller: Caller, parts: Path): boolean {
    const rights = this.access.rightsOf(caller);
    if (!rights) return true;
    const [catalog, schema] = dataPath(this.access.premises.startingPath[0]!) as [string, string];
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
