/**
 * The name of an object, or a prefix of many: `['db', 'sales']` stands for everything in that schema, and `[]` for
 * everything.
 */
export type Path = readonly string[];

export const DATA_PRIVILEGES = ['select', 'insert', 'update', 'delete', 'create', 'alter', 'drop'] as const;

/** Each privilege, with the kind of object that it is granted on. */
export const OBJECT_KINDS = {
  select: 'data',
  insert: 'data',
  update: 'data',
  delete: 'data',
  create: 'data',
  alter: 'data',
  drop: 'data',
  read: 'location',
  write: 'location',
  attach: 'location',
  import: 'location',
  listen: 'channel',
  notify: 'channel',
  execute: 'function',
  extensions: 'server',
  secrets: 'server',
  settings: 'server',
} as const;

export type Privilege = keyof typeof OBJECT_KINDS;
export type ObjectKind = (typeof OBJECT_KINDS)[Privilege];

export const PRIVILEGES = Object.keys(OBJECT_KINDS) as [Privilege, ...Privilege[]];

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.length <= path.length && prefix.every((part, at) => part === path[at]);
}

/** Whether one path is a prefix of the other. */
export function overlaps(one: Path, other: Path): boolean {
  return startsWith(one, other) || startsWith(other, one);
}
