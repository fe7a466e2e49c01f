import { Injectable } from '@nestjs/common';
import { splitStatements } from '#engine/sql';
import { UsersService } from '#identity/auth';
import { locationText, type Privilege, spellPath, SUBJECTS } from '#identity/rules';
import { DomainError, messageOf } from '#platform/common';
import { AccessService } from './access.service.js';
import type { Analysis, Need } from './analysis/analysis.js';
import { RightsGuard } from './guard/rights-guard.js';
import { withoutExcerpt } from './guard/screen.js';
import { Verdicts } from './guard/verdicts.js';

export interface Explanation {
  readonly allowed: boolean;
  readonly reason: string;
  /** Up to the first that is missing. `role` is the one that grants it. */
  readonly needs: readonly {
    readonly privilege: Privilege;
    readonly object: string;
    readonly role: string | null;
  }[];
  readonly policies: readonly {
    readonly table: string;
    readonly filter: string | null;
    readonly masks: Readonly<Record<string, string>>;
  }[];
}

const WAIT_MS = 30_000;

/** Says whether a user may run a text in a new session, and why. Nothing is run. */
@Injectable()
export class ExplainService {
  constructor(
    private readonly access: AccessService,
    private readonly users: UsersService,
  ) {}

  async explain(name: string, sql: string): Promise<Explanation> {
    const { username, roles, attributes, disabled } = await this.users.get(name);
    const statements = splitStatements(sql);
    if (statements.length === 0)
      throw new DomainError('invalid_request', 'There is no statement to explain.');
    const atOnce = (allowed: boolean, reason: string): Explanation => ({
      allowed,
      reason,
      needs: [],
      policies: [],
    });
    if (disabled) return atOnce(false, `${username} is disabled.`);
    if (roles.includes('admin')) return atOnce(true, `${username} has the role admin.`);
    if (roles.length === 0) return atOnce(false, `${username} has no role.`);

    const analyses: Analysis[] = [];
    const rights = this.access.rightsFrom(username, { roles, attributes, grants: null });
    const guard = new RightsGuard(rights, this.access.premises, new Verdicts(), (analysis) =>
      analyses.push(analysis),
    );
    const failure = await this.access
      .inspect(AbortSignal.timeout(WAIT_MS), (inspector) => guard.precheck(statements, inspector, true))
      .catch((error: unknown) => (error instanceof DomainError ? error : Promise.reject(error as Error)));
    const needs = analyses.flatMap((analysis) => analysis.needs).map(viewOf);
    return {
      allowed: !failure,
      reason: failure ? reasonOf(failure) : `${username} has every privilege that it needs.`,
      needs: [...new Map(needs.map((need) => [JSON.stringify(need), need])).values()],
      policies: [...new Set(analyses.flatMap(({ restrictions }) => [...restrictions]))].map(
        ({ path, filter, masks }) => ({
          table: spellPath(path),
          filter: filter ?? null,
          masks: Object.fromEntries(masks),
        }),
      ),
    };
  }
}

function reasonOf({ message, cause }: DomainError): string {
  return cause === undefined ? message : `${message} ${withoutExcerpt(messageOf(cause))}`;
}

function viewOf({ privilege, path, holding }: Need): Explanation['needs'][number] {
  const spell = {
    data: () => `${spellPath(path)}${'.*'.repeat(3 - path.length)}`,
    location: () => locationText(path),
    function: () => path.slice(0, -1).join('_'),
  }[SUBJECTS[privilege] as string];
  return { privilege, object: path.length === 0 || !spell ? '*' : spell(), role: holding?.role ?? null };
}
