import { Injectable } from '@nestjs/common';
import { qualifiedName, quoteIdentifier } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { readRows } from '#query/pipeline';
import type { ClientContext } from '../clients/client-context.js';
import { newHandle } from '../clients/handle-table.js';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { OptionError } from '../wire/flight-messages.js';

type Options = readonly {
  readonly key: string;
  readonly value: { readonly stringValue: string | undefined };
}[];
type OptionErrors = { key: string; value: { value: number } }[];

/** EndTransaction's actions, by their number. */
const END_STATEMENTS = [undefined, 'COMMIT', 'ROLLBACK'];

/** The actions on a client's session: its transaction and its options. */
@Injectable()
export class SessionStateService {
  begin(context: ClientContext): Uint8Array {
    if (context.session.isInTransaction) {
      throw new DomainError(
        'transaction_state',
        'A transaction is open already, and a client has one at a time.',
      );
    }
    return (context.transactionId = newHandle(context.id));
  }

  /** After a commit that fails, the id stays valid: drivers follow it with a rollback. */
  async end(context: ClientContext, id: Uint8Array, action: number, call: GrpcCall): Promise<void> {
    const sql = END_STATEMENTS[action];
    if (sql === undefined)
      throw new DomainError('invalid_request', 'EndTransaction needs either commit or rollback.');
    context.checkTransaction(id);
    await context.session.run({ ...context.nextScope(call), sql }, (result) => result.drain());
    context.transactionId = undefined;
  }

  async options(context: ClientContext, call: GrpcCall): Promise<Options> {
    return Object.entries(await this.currentSchema(context, call)).map(([key, stringValue]) => ({
      key,
      value: { stringValue },
    }));
  }

  async setOptions(context: ClientContext, options: Options, call: GrpcCall): Promise<OptionErrors> {
    const errors: OptionErrors = [];
    // The catalog comes first, since the schema is looked for in it.
    for (const { key, value } of options.toSorted(
      (a, b) => Number(b.key === 'catalog') - Number(a.key === 'catalog'),
    )) {
      if (key !== 'catalog' && key !== 'schema')
        errors.push({ key, value: { value: OptionError.INVALID_NAME } });
      else if (!(await this.use(context, key, value.stringValue, call)))
        errors.push({ key, value: { value: OptionError.INVALID_VALUE } });
    }
    return errors;
  }

  /** Switches to the catalog or schema, and returns false if there is none of that name. */
  private async use(
    context: ClientContext,
    kind: 'catalog' | 'schema',
    name: string | undefined,
    call: GrpcCall,
  ): Promise<boolean> {
    if (!name) return false;
    const { catalog } = await this.currentSchema(context, call);
    const isCatalog = kind === 'catalog';
    // Check the name first, since `USE name` would also accept a schema where a catalog is meant.
    const known =
      'FROM duckdb_schemas() WHERE lower(database_name) = lower($1) AND lower(schema_name) = lower(coalesce($2, schema_name))';
    if (
      (await this.rows(context, `SELECT 1 ${known}`, call, isCatalog ? [name, null] : [catalog, name]))
        .length === 0
    )
      return false;
    await this.rows(
      context,
      `USE ${isCatalog ? quoteIdentifier(name) : qualifiedName({ catalog, name })}`,
      call,
    );
    return true;
  }

  private async currentSchema(
    context: ClientContext,
    call: GrpcCall,
  ): Promise<{ catalog: string; schema: string }> {
    const sql = 'SELECT current_database() AS catalog, current_schema() AS schema';
    return (await this.rows<{ catalog: string; schema: string }>(context, sql, call))[0]!;
  }

  private rows<Row>(
    context: ClientContext,
    sql: string,
    call: GrpcCall,
    values: (string | null)[] = [],
  ): Promise<Row[]> {
    const request = {
      ...context.nextScope(call),
      isManualCommit: false,
      sql,
      parameters: () => values,
    };
    return context.session.run(request, readRows<Row>);
  }
}
