import { Injectable } from '@nestjs/common';
import { grantPath, mergePolicies, parseScript, PRIVILEGES, Rights, type Terms } from '#identity/rules';
import { DomainError, NEVER } from '#platform/common';
import { AccessService } from '../access.service.js';
import { Analysis } from '../analysis/analysis.js';
import { find, RELATIONS } from '../analysis/names.js';
import { fitPolicy } from '../analysis/policies.js';
import { withoutExcerpt } from '../guard/screen.js';
import { UnknownForm } from '../sql/cursor.js';
import { probe } from '../sql/probe.js';

const ALL_RIGHTS = new Rights(
  PRIVILEGES.map((privilege) => ({ privilege, path: [], role: 'admin' })),
  [],
);
const NOBODY = { name: '', attributes: {} };

/** Tells an administrator at once of a policy that would shut its table, or would guard one that is misspelt. */
@Injectable()
export class PolicyCheck {
  constructor(private readonly access: AccessService) {}

  async require(table: string, terms: Terms, mayBeMissing: boolean = false): Promise<void> {
    const { premises } = this.access;
    const path = grantPath({ privilege: 'select', object: table }, premises.startingPath[0]!.catalog, '');
    try {
      const restriction = mergePolicies(path, [terms], NOBODY);
      await this.access.inspect(NEVER, async (inspector) => {
        const analysis = new Analysis(ALL_RIGHTS, inspector, await inspector.catalog(), premises);
        for (const sql of [restriction.filter ?? 'true', ...restriction.masks.map(([, mask]) => mask)]) {
          const script = parseScript(`SELECT (${sql})`);
          await probe(script, [script.whole], inspector);
        }
        if (find(analysis, path, RELATIONS, analysis.topScope)) await fitPolicy(analysis, restriction);
        else if (!mayBeMissing)
          throw new DomainError(
            'unknown_object',
            `There is no table or view named ${table}. To guard one that is yet to be made, set beforeTable (--before-table).`,
          );
      });
    } catch (error) {
      const isFault =
        error instanceof UnknownForm ||
        (error instanceof DomainError && ['invalid_sql', 'unknown_object'].includes(error.code));
      throw isFault
        ? new DomainError('invalid_request', `The policy does not fit. ${withoutExcerpt(error.message)}`)
        : error;
    }
  }
}
