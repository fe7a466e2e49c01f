/** A thing, or the start that several things share: `['db', 'sales']` stands for all in that schema, and `[]` for all. */
export type Path = readonly string[];

export const DATA_PRIVILEGES = ['select', 'insert', 'update', 'delete', 'create', 'alter', 'drop'] as const;

/** Each privilege, with the kind of thing that it is granted on. */
export const SUBJECTS = {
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

export type Privilege = keyof typeof SUBJECTS;
export type Subject = (typeof SUBJECTS)[Privilege];

export const PRIVILEGES = Object.keys(SUBJECTS) as [Privilege, ...Privilege[]];

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.length <= path.length && prefix.every((part, at) => part === path[at]);
}

/** Whether something lies under both. */
export function overlaps(one: Path, other: Path): boolean {
  return startsWith(one, other) || startsWith(other, one);
}
