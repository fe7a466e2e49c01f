/** Pings and the ends of transactions have queues of their own, and are spared some checks. */
export type QueryClass = 'ping' | 'end of transaction' | 'ordinary';

/** What drivers and pools send to see whether a connection lives. It must not wait behind slow queries. */
const PING = /^\s*select\s+\d{1,9}\s*(?:as\s+\w{1,64}\s*)?(?:;\s*)?$/i;

/** Nor must the end of a transaction, which holds others' writes up until then. */
const END_OF_TRANSACTION = /^\s*(?:commit|rollback)(?:\s+transaction)?\s*(?:;\s*)?$/i;

export function classOf(sql: string): QueryClass {
  return PING.test(sql) ? 'ping' : END_OF_TRANSACTION.test(sql) ? 'end of transaction' : 'ordinary';
}
