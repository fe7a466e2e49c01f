// Which of the files under a folder, or that match a pattern, are data.
import { basename } from 'node:path';
import { type FileFormat, formatOf } from '#data/readers';

/** Work in progress of editors, browsers and copying programs, the markers of Spark and Hadoop, and fsck's folder. */
const TEMPORARY =
  /^(?:[._#]|~\$|lost\+found$)|(?:\.(?:tmp|temp|part|partial|filepart|crdownload|swp|crc)|\._copying_|~)$/i;

const NAMES_SHOWN_MAX = 3;

export function isPattern(text: string): boolean {
  return /[*?[]|\{.*,.*\}/.test(text);
}

/** For a part of a path that the user has not spelled out. A Hive partition's column may begin with `_`. */
export function isTemporary(name: string): boolean {
  return TEMPORARY.test(name) && !/^_[^.]*=/.test(name);
}

/** A folder may hold a README too. If no name tells a format, and none of those `loaded` did, the content has to. */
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
