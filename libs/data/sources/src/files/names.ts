// Decides which files in a folder, or among a pattern's matches, are data files.
import { basename } from 'node:path';
import { type FileFormat, formatOf } from '#data/readers';

/**
 * Temporary files of editors, browsers and copy tools, marker files of Spark and Hadoop, and `lost+found`.
 */
const TEMPORARY =
  /^(?:[._#]|~\$|lost\+found$)|(?:\.(?:tmp|temp|part|partial|filepart|crdownload|swp|crc)|\._copying_|~)$/i;

const NAMES_SHOWN_MAX = 3;

export function isPattern(text: string): boolean {
  return /[*?[]|\{.*,.*\}/.test(text);
}

/** For a path segment that the user did not name explicitly. A Hive partition column may begin with `_`. */
export function isTemporary(name: string): boolean {
  return TEMPORARY.test(name) && !/^_[^.]*=/.test(name);
}

/**
 * Leaves out files such as a README by their extension. If no file, present or `loaded`, has a known
 * extension, all are kept and their content decides the format.
 */
export function pickData<File extends { readonly path: string }>(
  files: readonly File[],
  format: FileFormat | undefined,
  loaded: readonly File[],
): { files: readonly File[]; warnings: string[] } {
  const isData = ({ path }: File): boolean =>
    format ? formatOf(path) === format : formatOf(path) !== undefined;
  const [data, others] = [files.filter(isData), files.filter((file) => !isData(file))];
  if ((data.length === 0 && !loaded.some(isData)) || others.length === 0) return { files, warnings: [] };
  const reason = format ? `not named as ${format}` : 'of no known format';
  return { files: data, warnings: [`Left out, as ${reason}: ${someNames(others)}.`] };
}

export function someNames(files: readonly { readonly path: string }[]): string {
  const shown = files.slice(0, NAMES_SHOWN_MAX).map(({ path }) => basename(path));
  const more = files.length - shown.length;
  return shown.join(', ') + (more > 0 ? ` and ${more} more` : '');
}
