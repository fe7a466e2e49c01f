// Which dropped files the sources use. In doubt, one is in use.
import { isUrl } from '#data/storage';
import { messageOf } from '#platform/common';
import type { Definition } from '../definitions/definition.js';
import { identityOf, listLocal } from '../files/local-files.js';
import { ID, idsNamedIn, type Shelf } from './shelf.js';

export interface Usage {
  readonly unused: readonly string[];
  /** They are read without being named, so nothing tells when that ends. */
  readonly reached: readonly string[];
}

/** It throws if a source's place cannot be listed, since a link in it could lead anywhere. */
export async function findUsage(
  shelf: Shelf,
  ids: readonly string[],
  definitions: readonly Definition[],
  signal: AbortSignal,
): Promise<Usage> {
  const named = new Set(definitions.flatMap(idsNamedIn));
  const others = ids.filter((id) => !named.has(id));
  if (others.length === 0 || definitions.some(({ sql }) => sql !== undefined && mayReadAll(sql, shelf.root)))
    return { unused: [], reached: others };

  // A folder, a pattern or a link may lead to a file under any path.
  const idsByFile = new Map<string | undefined, string>();
  for (const id of others)
    for (const file of (await listLocal(await shelf.fileOf(id), signal)).files)
      idsByFile.set(identityOf(file), id);
  const reached = new Set<string>();
  for (const { name, uri } of definitions) {
    if (uri === undefined || isUrl(uri)) continue;
    const { files } = await listLocal(uri, signal).catch((cause: unknown) => {
      throw new Error(`The source ${name} may use them. ${messageOf(cause)}`, { cause });
    });
    for (const id of files.map((file) => idsByFile.get(identityOf(file)))) if (id) reached.add(id);
  }
  return { unused: others.filter((id) => !reached.has(id)), reached: [...reached] };
}

/** It names the folder, and not just single files in it. */
function mayReadAll(sql: string, root: string): boolean {
  const single = new RegExp(`^/${ID}`, 'i');
  return sql
    .split(root)
    .slice(1)
    .some((rest) => !single.test(rest));
}
