const QUERY_OR_DML = /^\s*(?:select|from|with|values|insert|update|delete)\b/i;

/** A second statement, or the one function that changes its connection. A match inside a string only costs speed. */
const MAY_LEAVE_STATE = /;\s*\S|setseed/i;

/**
 * Whether the SQL leaves no temporary table, setting or transaction on its connection. A client that has no other
 * state needs no connection of its own for it.
 */
export function isStateless(sql: string): boolean {
  return QUERY_OR_DML.test(sql) && !MAY_LEAVE_STATE.test(sql);
}
