import { Injectable } from '@nestjs/common';
import { splitStatements } from '#engine/sql';
import { UsersService } from '#identity/auth';
import { formatPath, locationText, OBJECT_KINDS, type Privilege } from '#identity/rules';
import { DomainError, messageOf } from '#platform/common';
import { AccessService } from './access.service.js';
import type { Analysis, Need } from './analysis/analysis.js';
import { AuthorizationCache } from './authorization-cache.js';
import { withoutExcerpt } from './redaction.js';
import { StatementAuthorizer } from './statement-authorizer.js';

export interface Explanation {
  readonly allowed: boolean;
  readonly reason: string;
  /** The list ends at the first missing privilege. `role` is the one that grants the privilege. */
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
    const authorizer = new StatementAuthorizer(
      rights,
      this.access.analysisContext,
      new AuthorizationCache(),
      (analysis) => analyses.push(analysis),
    );
    const failure = await this.access
      .inspect(AbortSignal.timeout(WAIT_MS), (inspector) => authorizer.precheck(statements, inspector, true))
      .catch((error: unknown) => (error instanceof DomainError ? error : Promise.reject(error as Error)));
    const needs = analyses.flatMap((analysis) => analysis.needs).map(viewOf);
    return {
      allowed: !failure,
      reason: failure ? reasonOf(failure) : `${username} has every privilege that it needs.`,
      needs: [...new Map(needs.map((need) => [JSON.stringify(need), need])).values()],
      policies: [...new Set(analyses.flatMap(({ restrictions }) => [...restrictions]))].map(
        ({ path, filter, masks }) => ({
          table: formatPath(path),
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

function viewOf({ privilege, path, grant }: Need): Explanation['needs'][number] {
  const spell = {
    data: () => `${formatPath(path)}${'.*'.repeat(3 - path.length)}`,
    location: () => locationText(path),
    function: () => path.slice(0, -1).join('_'),
  }[OBJECT_KINDS[privilege] as string];
  return { privilege, object: path.length === 0 || !spell ? '*' : spell(), role: grant?.role ?? null };
}
