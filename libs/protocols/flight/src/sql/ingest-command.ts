import { DomainError } from '#platform/common';
import type { IngestRequest } from '#query/pipeline';
import type { Decoded } from '../wire/protobuf.js';
import type { CommandStatementIngest } from '../wire/sql-messages.js';

// By their numbers in the specification.
const IF_MISSING = [undefined, 'create', 'fail'] as const;
const IF_EXISTS = [undefined, 'fail', 'append', 'replace'] as const;

export function toIngestTarget(
  command: Decoded<typeof CommandStatementIngest>,
): Omit<IngestRequest, 'messages'> {
  const { table: name, schema, catalog, temporary, options, tableDefinitionOptions } = command;
  const ifMissing = IF_MISSING[tableDefinitionOptions.ifNotExist];
  const ifExists = IF_EXISTS[tableDefinitionOptions.ifExists];
  if (name === '' || !ifMissing || !ifExists) {
    throw new DomainError(
      'invalid_request',
      'An ingest needs a table, and what to do if it exists and if it does not.',
    );
  }
  if (options[0]) throw new DomainError('invalid_request', `An ingest has no option ${options[0].key}.`);
  return {
    table: { catalog: catalog || undefined, schema: schema || undefined, name },
    isTemporary: temporary,
    ifMissing,
    ifExists,
  };
}
