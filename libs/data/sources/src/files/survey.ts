// What is at a source's place now. Nothing here reads data.
import { join } from 'node:path';
import { FILE_FORMATS, type FileFormat, FILES_MAX, formatOf } from '#data/readers';
import { isUrl, LAKE_FORMATS, type LakeTable, type Storage, type StoredFile } from '#data/storage';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Definition } from '../definitions/definition.js';
import type { FilesByPath } from './difference.js';
import { listLocal, type LocalListing } from './local-files.js';
import { isPattern, isTemporary, pickData } from './names.js';

export interface Survey {
  readonly files: readonly StoredFile[];
  readonly warnings: readonly string[];
  /** Present for a place on this machine. Of a lake table, it lists the commits. */
  readonly local?: LocalListing;
  readonly lake?: LakeTable;
}

const LAKE_COMMITS = '{_delta_log,metadata}/*';

/** `loaded` is what the table was made from. */
export async function survey(
  bench: SystemConnection,
  storage: Storage,
  definition: Definition,
  loaded: FilesByPath = new Map(),
): Promise<Survey> {
  const [uri, format] = [definition.uri!, fileFormatOf(definition)];
  const lake = format ? undefined : await surveyLake(bench, storage, definition);
  if (lake) return lake;
  const local = isUrl(uri) ? undefined : await listLocal(uri, bench.signal);
  const files = local?.files ?? withoutTemporary(await storage.list(bench, uri), uri);
  const isFolder = local ? local.kind === 'folder' : !isPattern(uri);
  return { local, ...(isFolder ? pickData(files, format, [...loaded.values()]) : { files, warnings: [] }) };
}

async function surveyLake(
  bench: SystemConnection,
  storage: Storage,
  definition: Definition,
): Promise<Survey | undefined> {
  const [uri, format] = [definition.uri!, LAKE_FORMATS.find((one) => one === definition.format)];
  const isMetadata = /\.metadata\.json(?:\?|$)/.test(uri);
  if (isUrl(uri) && !format && !isMetadata && (isPattern(uri) || formatOf(uri))) return undefined;
  const lake = await storage.findLakeTable(bench, uri, format);
  if (!lake || isUrl(uri)) return lake && { files: [], warnings: [], lake };
  // Events follow the listing, so a commit that came before it must be in the snapshot.
  const local = await listLocal(isMetadata ? uri : join(uri, LAKE_COMMITS), bench.signal);
  return { files: [], warnings: [], local, lake: (await storage.findLakeTable(bench, uri, format)) ?? lake };
}

export function fileFormatOf({ format }: Definition): FileFormat | undefined {
  return FILE_FORMATS.find((one) => one === format);
}

function withoutTemporary(objects: readonly StoredFile[], url: string): readonly StoredFile[] {
  if (objects.length > FILES_MAX)
    throw new DomainError('too_large', `The place has more than ${FILES_MAX} files. Narrow the uri.`);
  if (/^http/i.test(url)) return objects;
  const typed = url.split('/');
  const isAskedFor = (part: string, at: number): boolean =>
    part === typed[at] || isTemporary(typed[at] ?? '');
  return objects.filter(({ path }) =>
    path.split('/').every((part, at) => !isTemporary(part) || isAskedFor(part, at)),
  );
}
