import { Inject, Injectable } from '@nestjs/common';
import type { Schema } from 'apache-arrow';
import type { ArrowMessage } from '#engine/columnar';
import { DomainError, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import type { Description } from '#query/pipeline';
import type { ClientContext, PreparedStatement } from '../clients/client-context.js';
import { resultSchema, schemaBytes } from '../results/schemas.js';
import type { GrpcCall } from '../grpc/grpc-call.js';
import type { Decoded } from '../wire/protobuf.js';
import type { ActionCreatePreparedStatementResult } from '../wire/sql-messages.js';
import { parameterSchema, UNKNOWN } from './parameter-schema.js';
import { collectRows, counted, ONE_RUN, runsOf } from './parameters.js';
import { StatementsService } from './statements.service.js';

/** A client's prepared SQL and bound values may take this many times `--max-request-size`. */
const KEPT_REQUESTS_MAX = 8;

/** JDBC takes a schema without fields for an update, so a query gets one even when its columns are not known yet. */
export function datasetSchema({ hasRows, fields }: Description): Schema {
  return resultSchema(hasRows ? (fields ?? [{ name: 'unknown', type: UNKNOWN }]) : []);
}

/** A prepared statement is only its text and its values. DuckDB plans each run afresh, so none goes stale. */
@Injectable()
export class PreparedService {
  constructor(
    private readonly statements: StatementsService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async create(
    context: ClientContext,
    sql: string,
    call: GrpcCall,
  ): Promise<Decoded<typeof ActionCreatePreparedStatementResult>> {
    const description = await this.statements.describe({ context, call, sql });
    this.checkRoom(context, sql.length);
    return {
      datasetSchema: schemaBytes(datasetSchema(description)),
      parameterSchema: schemaBytes(parameterSchema(description.placeholders, call)),
      isUpdate: !description.hasRows,
      preparedStatementHandle: context.prepared.add({ sql, rows: ONE_RUN, bytes: sql.length }),
    };
  }

  /** Keeps the values for the statement's next runs. If they are refused, it keeps none. */
  async bind(
    context: ClientContext,
    statement: PreparedStatement,
    messages: AsyncIterable<ArrowMessage>,
  ): Promise<void> {
    statement.rows = ONE_RUN;
    statement.bytes = statement.sql.length;
    let size = 0;
    const rows = runsOf(counted(messages, (bytes) => this.checkRoom(context, (size = bytes))));
    statement.rows = await collectRows(rows, this.settings.maxParams);
    statement.bytes += size;
  }

  private checkRoom(context: ClientContext, bytes: number): void {
    const bytesMax = KEPT_REQUESTS_MAX * this.settings.maxRequestSize;
    for (const statement of context.prepared.all) bytes += statement.bytes;
    if (bytes <= bytesMax) return;
    throw new DomainError(
      'too_large',
      `Prepared statements and their values pass ${bytesMax} bytes. Close some, or raise --max-request-size.`,
    );
  }
}
