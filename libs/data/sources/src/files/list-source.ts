// Lists what is at a source's URI, without reading any data.
import { join } from 'node:path';
import { FILE_FORMATS, type FileFormat, FILES_MAX, formatOf } from '#data/readers';
import { isUrl, LAKE_FORMATS, type LakeTable, type Storage, type StoredFile } from '#data/storage';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Definition } from '../definitions/definition.js';
import type { FilesByPath } from './difference.js';
import { listLocal, type LocalListing } from './local-files.js';
import { isPattern, isTemporary, pickData } from './names.js';

export interface SourceListing {
  readonly files: readonly StoredFile[];
  readonly warnings: readonly string[];
  /** Set for a local path. For an Iceberg or Delta table, it lists the commit files. */
  readonly local?: LocalListing;
  readonly lake?: LakeTable;
}

const LAKE_COMMITS = '{_delta_log,metadata}/*';

/** `loaded` holds the files that the current table was loaded from. */
export async function listSource(
  connection: SystemConnection,
  storage: Storage,
  definition: Definition,
  loaded: FilesByPath = new Map(),
): Promise<SourceListing> {
  const [uri, format] = [definition.uri!, fileFormatOf(definition)];
  const lake = format ? undefined : await listLakeTable(connection, storage, definition);
  if (lake) return lake;
  const local = isUrl(uri) ? undefined : await listLocal(uri, connection.signal);
  const files = local?.files ?? withoutTemporary(await storage.list(connection, uri), uri);
  const isFolder = local ? local.kind === 'folder' : !isPattern(uri);
  return { local, ...(isFolder ? pickData(files, format, [...loaded.values()]) : { files, warnings: [] }) };
}

async function listLakeTable(
  connection: SystemConnection,
  storage: Storage,
  definition: Definition,
): Promise<SourceListing | undefined> {
  const [uri, format] = [definition.uri!, LAKE_FORMATS.find((one) => one === definition.format)];
  const isMetadata = /\.metadata\.json(?:\?|$)/.test(uri);
  if (isUrl(uri) && !format && !isMetadata && (isPattern(uri) || formatOf(uri))) return undefined;
  const lake = await storage.findLakeTable(connection, uri, format);
  if (!lake || isUrl(uri)) return lake && { files: [], warnings: [], lake };
  // File events are relative to the listing. So find the table again after it, or a commit in between would
  // be missed.
  const local = await listLocal(isMetadata ? uri : join(uri, LAKE_COMMITS), connection.signal);
  return {
    files: [],
    warnings: [],
    local,
    lake: (await storage.findLakeTable(connection, uri, format)) ?? lake,
  };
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
