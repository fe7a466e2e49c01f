export type Protocol = 'http' | 'resp' | 'flight' | 'ws';

/** Who is asking. Only the auth lib makes one, and the query door serves no one without it. */
export interface Caller {
  /** Sessions and running queries are visible only to callers of the same name. */
  readonly name: string;
  readonly protocol: Protocol;
}
