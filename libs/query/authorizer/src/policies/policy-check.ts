import { Injectable } from '@nestjs/common';
import {
  grantPath,
  mergePolicies,
  parseScript,
  type PolicyDefinition,
  PRIVILEGES,
  Rights,
} from '#identity/rules';
import { DomainError, NEVER } from '#platform/common';
import { AccessService } from '../access.service.js';
import { find, RELATIONS } from '../analysis/names.js';
import { bindPolicy } from '../analysis/policies.js';
import { StatementAnalysis } from '../analysis/statement-analysis.js';
import { withoutExcerpt } from '../redaction.js';
import { UnsupportedSyntax } from '../sql/cursor.js';
import { parseQuery } from '../sql/parse-query.js';

const ALL_RIGHTS = new Rights(
  PRIVILEGES.map((privilege) => ({ privilege, path: [], role: 'admin' })),
  [],
);
const NOBODY = { name: '', attributes: {} };

/**
 * Validates a policy when it is saved. A broken one would deny all access to its table, and a misspelt table would
 * stay unprotected.
 */
@Injectable()
export class PolicyCheck {
  constructor(private readonly access: AccessService) {}

  async require(table: string, definition: PolicyDefinition, mayBeMissing: boolean = false): Promise<void> {
    const context = this.access.analysisContext;
    const path = grantPath({ privilege: 'select', object: table }, context.startingPath[0]!.catalog, '');
    try {
      const restriction = mergePolicies(path, [definition], NOBODY);
      await this.access.inspect(NEVER, async (inspector) => {
        const analysis = new StatementAnalysis(ALL_RIGHTS, inspector, await inspector.catalog(), context);
        for (const sql of [restriction.filter ?? 'true', ...restriction.masks.map(([, mask]) => mask)]) {
          const script = parseScript(`SELECT (${sql})`);
          await parseQuery(script, [script.whole], inspector);
        }
        if (find(analysis, path, RELATIONS, analysis.topScope)) await bindPolicy(analysis, restriction);
        else if (!mayBeMissing)
          throw new DomainError(
            'unknown_object',
            `There is no table or view named ${table}. To guard one that is yet to be made, set beforeTable (--before-table).`,
          );
      });
    } catch (error) {
      const isFault =
        error instanceof UnsupportedSyntax ||
        (error instanceof DomainError && ['invalid_sql', 'unknown_object'].includes(error.code));
      throw isFault
        ? new DomainError('invalid_request', `The policy does not fit. ${withoutExcerpt(error.message)}`)
        : error;
    }
  }
}
