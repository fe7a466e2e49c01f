/** These wait in the socket's `RequestQueue`. */
export const QUERY_TYPES = ['arrow', 'json', 'exec', 'uploadArrow'] as const;

/** These are answered at once, whatever queries are running. So is `auth`, which the connection handles itself. */
export const CONTROL_TYPES = ['cancel', 'subscribe', 'unsubscribe', 'notify'] as const;

export type MessageType = (typeof QUERY_TYPES)[number] | (typeof CONTROL_TYPES)[number];

const KINDS: ReadonlyMap<unknown, 'query' | 'control'> = new Map([
  ...QUERY_TYPES.map((type) => [type, 'query'] as const),
  ...CONTROL_TYPES.map((type) => [type, 'control'] as const),
]);

export function kindOf(type: string | undefined): 'query' | 'control' | undefined {
  return KINDS.get(type);
}

export function isMessageType(type: string | undefined): type is MessageType {
  return KINDS.has(type);
}
