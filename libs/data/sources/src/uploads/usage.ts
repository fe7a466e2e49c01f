// Finds which uploaded files the sources use. When in doubt, a file counts as used.
import { isUrl } from '#data/storage';
import { messageOf } from '#platform/common';
import type { Definition } from '../definitions/definition.js';
import { identityOf, listLocal } from '../files/local-files.js';
import { idsNamedIn, UPLOAD_ID, type UploadStore } from './upload-store.js';

export interface Usage {
  readonly unused: readonly string[];
  /**
   * Files that a source reads without naming their id. No change of a definition marks the end of such a use.
   */
  readonly usedIndirectly: readonly string[];
}

/** Throws if a source's path cannot be listed, since a symlink in it could lead to any upload. */
export async function findUsage(
  uploads: UploadStore,
  ids: readonly string[],
  definitions: readonly Definition[],
  signal: AbortSignal,
): Promise<Usage> {
  const named = new Set(definitions.flatMap(idsNamedIn));
  const others = ids.filter((id) => !named.has(id));
  if (
    others.length === 0 ||
    definitions.some(({ sql }) => sql !== undefined && mayReadAll(sql, uploads.root))
  )
    return { unused: [], usedIndirectly: others };

  // Compare by file identity, since a folder, a pattern or a symlink can reach a file by another path.
  const idsByFile = new Map<string | undefined, string>();
  for (const id of others)
    for (const file of (await listLocal(await uploads.fileOf(id), signal)).files)
      idsByFile.set(identityOf(file), id);
  const usedIndirectly = new Set<string>();
  for (const { name, uri } of definitions) {
    if (uri === undefined || isUrl(uri)) continue;
    const { files } = await listLocal(uri, signal).catch((cause: unknown) => {
      throw new Error(`The source ${name} may use them. ${messageOf(cause)}`, { cause });
    });
    for (const id of files.map((file) => idsByFile.get(identityOf(file)))) if (id) usedIndirectly.add(id);
  }
  return { unused: others.filter((id) => !usedIndirectly.has(id)), usedIndirectly: [...usedIndirectly] };
}

/** Whether the SQL names the upload folder itself, and not only single files in it. */
function mayReadAll(sql: string, root: string): boolean {
  const single = new RegExp(`^/${UPLOAD_ID}`, 'i');
  return sql
    .split(root)
    .slice(1)
    .some((rest) => !single.test(rest));
}
