import { PerigeeError } from '#client';
import { type Kind, kinds, UsageError } from '#platform/config';
import { type Action, segment } from '../actions.js';
import type { Arguments, CommandFlag } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { pairs, privilegesIn } from '../grant-flags.js';
import { drawRecord, drawRecords, type Fields } from '../output/records.js';
import { LIMIT_FLAG } from '../remote.js';

const MASK_FLAG: CommandFlag = {
  name: 'mask',
  placeholder: 'COLUMN=SQL',
  description: "What takes a column's place. May be repeated.",
};
const POLICY_FLAGS: readonly CommandFlag[] = [
  { name: 'filter', placeholder: 'SQL', description: 'What is true of the rows that show.' },
  MASK_FLAG,
  { name: 'before-table', description: 'Let the table be missing for now.' },
];

const COUNT = kinds.integer(1, Number.MAX_SAFE_INTEGER);
const LIMITS: readonly (CommandFlag & {
  readonly field: string;
  readonly kind: Kind<number>;
  readonly per?: number;
})[] = [
  {
    name: 'query-time',
    field: 'querySeconds',
    kind: kinds.duration('1ms'),
    per: 1000,
    description: 'Time for one query.',
  },
  { name: 'result-rows', field: 'resultRows', kind: COUNT, description: 'Rows in one result.' },
  {
    name: 'result-size',
    field: 'resultBytes',
    kind: kinds.size('1', '1TB'),
    description: 'Bytes in one result.',
  },
  {
    name: 'concurrent-queries',
    field: 'concurrentQueries',
    kind: COUNT,
    description: 'Queries that run at once.',
  },
  {
    name: 'queries-per-minute',
    field: 'queriesPerMinute',
    kind: COUNT,
    description: 'Queries in any minute.',
  },
].map((limit) => ({ ...limit, placeholder: limit.kind.placeholder }));

function listing(things: string, columns: readonly string[]): Action {
  return {
    usage: `${things} list`,
    summary: `List ${things}.`,
    flags: [{ name: 'role', placeholder: 'ROLE', description: "Only this role's." }, LIMIT_FLAG],
    run: (remote) =>
      remote.list(`/api/admin/${things}`, ['id', 'role', ...columns], { query: remote.query(['role']) }),
  };
}

function removal(things: string, verb: string, summary: string, key: string = 'ID'): Action {
  return {
    usage: `${things} ${verb} ${key}`,
    summary,
    run: (remote, id) => remote.call('DELETE', `/api/admin/${things}/${segment(id)}`),
  };
}

function bodyOf(args: Arguments): Fields {
  const masks = pairs(args, MASK_FLAG);
  return {
    filter: args.text('filter'),
    masks: masks.length > 0 ? Object.fromEntries(masks) : undefined,
    beforeTable: args.isOn('before-table'),
  };
}

function limitsOf(args: Arguments): Fields {
  const given = LIMITS.filter(({ name }) => args.text(name) !== undefined);
  if (given.length === 0) throw new UsageError('Give at least one limit.');
  return Object.fromEntries(
    given.map(({ name, field, kind, per = 1 }) => [
      field,
      args.text(name) === 'none' ? null : args.parsed(name, kind)! / per,
    ]),
  );
}

/** Ignores "already exists", so that a command can be repeated, also with an added privilege. */
function ignoreExisting(error: unknown): undefined {
  if (!(error instanceof PerigeeError && error.code === 'already_exists')) throw error;
  process.stderr.write(`${error.message}\n`);
}

export const PERMISSIONS: readonly Action[] = [
  {
    usage: 'roles list',
    summary: 'List roles.',
    flags: [LIMIT_FLAG],
    run: (remote) => remote.list('/api/admin/roles', ['name', 'builtIn', 'description']),
  },
  {
    usage: 'roles create NAME',
    summary: 'Create one, with no privileges.',
    flags: [{ name: 'description', placeholder: 'TEXT', description: 'What it is for.' }],
    run: async (remote, name) =>
      remote.show(
        await remote.call('POST', '/api/admin/roles', { name, description: remote.args.text('description') }),
      ),
  },
  removal('roles', 'delete', 'Delete one, with its grants, policies and quota.', 'NAME'),

  listing('grants', ['privilege', 'object', 'createdBy']),
  {
    usage: 'grants create ROLE PRIVILEGES OBJECT',
    summary: "Grant privileges, as in analyst select,insert 'sales.*' or analyst read /data.",
    async run(remote, role, privileges, object) {
      const made: Fields[] = [];
      try {
        for (const privilege of privilegesIn(privileges)) {
          const grant = await remote
            .call('POST', '/api/admin/grants', { role, privilege, object })
            .catch(ignoreExisting);
          if (grant) made.push(grant);
        }
      } finally {
        // Grants that were made before a failure remain, so print them.
        if (made.length > 0)
          await remote.print(made, () => drawRecords(made, ['id', 'role', 'privilege', 'object'], Infinity));
      }
    },
  },
  removal('grants', 'revoke', 'Revoke one.'),

  listing('policies', ['table', 'filter', 'masks']),
  {
    usage: 'policies create ROLE TABLE',
    summary: 'Filter the rows and mask the columns that a role sees.',
    flags: POLICY_FLAGS,
    async run(remote, role, table) {
      const body = bodyOf(remote.args);
      if (body.filter === undefined && body.masks === undefined)
        throw new UsageError('Give --filter or --mask. To show all rows, give --filter true.');
      await remote.show(await remote.call('POST', '/api/admin/policies', { role, table, ...body }));
    },
  },
  {
    usage: 'policies change ID',
    summary: 'Replace its filter, or all its masks.',
    flags: [...POLICY_FLAGS, { name: 'no-masks', description: 'Take all masks away.' }],
    run: async (remote, id) =>
      remote.show(
        await remote.call('PATCH', `/api/admin/policies/${segment(id)}`, {
          ...bodyOf(remote.args),
          ...(remote.args.isOn('no-masks') && { masks: {} }),
        }),
      ),
  },
  removal('policies', 'delete', 'Delete one.'),

  listing('quotas', ['username', ...LIMITS.map(({ field }) => field)]),
  {
    usage: 'quotas create',
    summary: 'Give a role or a user a quota.',
    flags: [
      { name: 'role', placeholder: 'ROLE', description: 'For each user with this role.' },
      { name: 'username', placeholder: 'NAME', description: 'For this user.' },
      ...LIMITS,
    ],
    async run(remote) {
      const { args } = remote;
      await remote.show(
        await remote.call('POST', '/api/admin/quotas', {
          role: args.text('role'),
          username: args.text('username'),
          ...limitsOf(args),
        }),
      );
    },
  },
  {
    usage: 'quotas change ID',
    summary: 'Change some limits. `none` takes one away.',
    flags: LIMITS,
    run: async (remote, id) =>
      remote.show(await remote.call('PATCH', `/api/admin/quotas/${segment(id)}`, limitsOf(remote.args))),
  },
  removal('quotas', 'delete', 'Delete one.'),

  {
    usage: 'explain USER SQL',
    summary: 'Say whether a user may run some SQL, and why. Exits with 1 if not.',
    async run(remote, username, sql) {
      type Explanation = { allowed: boolean; reason: string; needs: Fields[]; policies: Fields[] };
      const explanation = await remote.call<Explanation>('POST', '/api/admin/explain', { username, sql });
      const { allowed, reason, needs, policies } = explanation;
      const table = (rows: Fields[], columns: string[]): string =>
        rows.length === 0 ? '' : `\n${drawRecords(rows, columns, Infinity)}`;
      await remote.print(
        explanation,
        () =>
          drawRecord({ allowed, reason }) +
          table(needs, ['privilege', 'object', 'role']) +
          table(policies, ['table', 'filter', 'masks']),
      );
      return allowed ? EXIT.success : EXIT.failure;
    },
  },
];
