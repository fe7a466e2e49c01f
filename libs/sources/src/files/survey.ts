// What is at a source's place now. Nothing here reads data.
import { DomainError } from '#common';
import type { Workbench } from '#engine';
import { FILE_FORMATS, type FileFormat, formatOf } from '#readers';
import { LAKE_FORMATS, type LakeTable, type Storage, type StoredFile } from '#storage';
import type { Definition } from '../definitions/definition.js';
import { isUrl } from '../definitions/uri.js';
import { FILES_MAX, listLocal, type LocalListing } from './local-files.js';
import { isPattern, isTemporary, pickData } from './names.js';

export interface Survey {
  readonly files: readonly StoredFile[];
  readonly warnings: readonly string[];
  /** Present for a place on this machine. */
  readonly local?: LocalListing;
  readonly lake?: LakeTable;
}

export async function survey(bench: Workbench, storage: Storage, definition: Definition): Promise<Survey> {
  const [uri, format] = [definition.uri!, fileFormatOf(definition)];
  const local = isUrl(uri) ? undefined : await listLocal(uri, bench.signal);
  const lakeFormat = LAKE_FORMATS.find((one) => one === definition.format);
  const isLakeLike = local ? local.kind === 'folder' : !isPattern(uri) && !formatOf(uri);
  if (lakeFormat || (!format && (isLakeLike || /\.metadata\.json$/i.test(uri)))) {
    const lake = await storage.findLakeTable(bench, uri, lakeFormat);
    if (lake) return { files: [], warnings: [], local, lake };
    if (lakeFormat) throw new DomainError('not_found', `There is no ${lakeFormat} table at ${uri}.`);
  }
  const files = local?.files ?? withoutTemporary(await storage.list(bench, uri), uri);
  const isFolder = local ? local.kind === 'folder' : !isPattern(uri);
  return { local, ...(isFolder ? pickData(files, format) : { files, warnings: [] }) };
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
