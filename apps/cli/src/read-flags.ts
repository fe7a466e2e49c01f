// The flags that say how files are read, for a preview and for a source.
import { type Kind, kinds } from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';

interface OptionFlag extends CommandFlag {
  readonly kind: Kind<unknown>;
}

function optionFlag(name: string, kind: Kind<unknown>, description: string): OptionFlag {
  return { name, kind, placeholder: kind.placeholder, description };
}

const columnTypes: Kind<string> = kinds.matching(
  'COLUMN=TYPE',
  /^.+=.+$/s,
  'a column and a type, as in zip=VARCHAR',
);
const rowCount: Kind<number> = kinds.integer(0, 1_000_000);

/** One for each of a source's options. The server's schema checks their values. */
export const OPTION_FLAGS: readonly OptionFlag[] = [
  optionFlag('encoding', kinds.verbatim('NAME'), 'The encoding of text, such as windows-1250 or shift_jis.'),
  optionFlag('delimiter', kinds.verbatim('CHAR'), 'What separates fields: one character, tab, or none.'),
  optionFlag('quoting', kinds.verbatim('STYLE'), 'How quotes are escaped: double or backslash. Or none.'),
  optionFlag('skip', rowCount, 'Rows above the header, empty ones included.'),
  optionFlag('skip-last', rowCount, 'Rows to leave out at the end of each file.'),
  optionFlag('header', kinds.onOff, 'The first row holds names. --header=false says that it does not.'),
  optionFlag('header-rows', rowCount, 'Rows that the header takes.'),
  optionFlag('pad-rows', kinds.onOff, 'Fill rows that have too few fields with NULL.'),
  optionFlag('trim', kinds.onOff, 'Remove the spaces around text.'),
  optionFlag('null-text', kinds.verbatim('TEXT'), 'A value that stands for NULL, such as n/a.'),
  optionFlag('decimal', kinds.verbatim('MARK'), 'The decimal mark: point or comma.'),
  optionFlag('date-order', kinds.verbatim('ORDER'), 'dmy, mdy or ymd, for dates like 01/02/03.'),
  optionFlag('date-format', kinds.verbatim('FORMAT'), 'Another spelling of dates, such as %Y%m%d.'),
  optionFlag('types', columnTypes, 'The SQL type of a column. Repeat it for more.'),
  optionFlag('sheet', kinds.verbatim('NAME'), "A workbook's sheet."),
  optionFlag('records', kinds.verbatim('PATH'), 'Where JSON has its list of records, such as data.items.'),
  optionFlag('partitions', kinds.onOff, '--partitions=false makes no columns of folders named key=value.'),
];

/** The read options that were given as flags. */
export function optionsOf(args: Arguments): Record<string, unknown> {
  const given = OPTION_FLAGS.filter(({ name }) => args.text(name) !== undefined).map(
    ({ name, kind }): [string, unknown] => [
      name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()),
      args.parsed(name, kind),
    ],
  );
  const types = args.all('types').map((text) => {
    const at = text.lastIndexOf('=');
    return [text.slice(0, Math.max(at, 0)), text.slice(at + 1).trim()] as const;
  });
  return { ...Object.fromEntries(given), ...(types.length > 0 && { types: Object.fromEntries(types) }) };
}
