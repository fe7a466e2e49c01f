// The messages of Arrow Flight SQL that we use, with the specification's names and numbers.
import { FlightInfo } from './flight-messages.js';
import {
  bool,
  bytes,
  entries,
  field,
  int32,
  int64,
  message,
  optional,
  repeated,
  string,
} from './protobuf.js';

const statement = { query: field(1, string), transactionId: field(2, bytes) };
const prepared = { preparedStatementHandle: field(1, bytes) };
const table = { catalog: optional(1, string), dbSchema: optional(2, string), table: field(3, string) };
const schemaFilter = { catalog: optional(1, string), dbSchemaFilterPattern: optional(2, string) };

export const CommandStatementQuery = message('CommandStatementQuery', statement);
export const CommandStatementUpdate = message('CommandStatementUpdate', statement);
export const CommandPreparedStatementQuery = message('CommandPreparedStatementQuery', prepared);
export const CommandPreparedStatementUpdate = message('CommandPreparedStatementUpdate', prepared);
export const TicketStatementQuery = message('TicketStatementQuery', { statementHandle: field(1, bytes) });

export const CommandStatementIngest = message('CommandStatementIngest', {
  tableDefinitionOptions: field(
    1,
    message('TableDefinitionOptions', { ifNotExist: field(1, int32), ifExists: field(2, int32) }),
  ),
  table: field(2, string),
  schema: field(3, string),
  catalog: field(4, string),
  temporary: field(5, bool),
  transactionId: field(6, bytes),
  options: entries(1000, string),
});

export const DoPutUpdateResult = message('DoPutUpdateResult', { recordCount: field(1, int64) });
export const DoPutPreparedStatementResult = message('DoPutPreparedStatementResult', prepared);

export const CommandGetCatalogs = message('CommandGetCatalogs', {});
export const CommandGetDbSchemas = message('CommandGetDbSchemas', schemaFilter);
export const CommandGetTables = message('CommandGetTables', {
  ...schemaFilter,
  tableNameFilterPattern: optional(3, string),
  tableTypes: repeated(4, string),
  includeSchema: field(5, bool),
});
export const CommandGetTableTypes = message('CommandGetTableTypes', {});
export const CommandGetSqlInfo = message('CommandGetSqlInfo', { info: repeated(1, int32) });
export const CommandGetXdbcTypeInfo = message('CommandGetXdbcTypeInfo', { dataType: optional(1, int32) });
export const CommandGetPrimaryKeys = message('CommandGetPrimaryKeys', table);
export const CommandGetImportedKeys = message('CommandGetImportedKeys', table);
export const CommandGetExportedKeys = message('CommandGetExportedKeys', table);
export const CommandGetCrossReference = message('CommandGetCrossReference', {
  pkCatalog: optional(1, string),
  pkDbSchema: optional(2, string),
  pkTable: field(3, string),
  fkCatalog: optional(4, string),
  fkDbSchema: optional(5, string),
  fkTable: field(6, string),
});

export const ActionCreatePreparedStatementRequest = message(
  'ActionCreatePreparedStatementRequest',
  statement,
);
export const ActionCreatePreparedStatementResult = message('ActionCreatePreparedStatementResult', {
  ...prepared,
  datasetSchema: field(2, bytes),
  parameterSchema: field(3, bytes),
  isUpdate: optional(4, bool),
});
export const ActionClosePreparedStatementRequest = message('ActionClosePreparedStatementRequest', prepared);

export const ActionBeginTransactionRequest = message('ActionBeginTransactionRequest', {});
export const ActionBeginTransactionResult = message('ActionBeginTransactionResult', {
  transactionId: field(1, bytes),
});
export const ActionEndTransactionRequest = message('ActionEndTransactionRequest', {
  transactionId: field(1, bytes),
  action: field(2, int32),
});

export const ActionCancelQueryRequest = message('ActionCancelQueryRequest', { info: field(1, FlightInfo) });
export const ActionCancelQueryResult = message('ActionCancelQueryResult', { result: field(1, int32) });
