// The options that correct how files are read. Errors name an option as the API does, so each label has that name too.
import type { ReactNode } from 'react';
import { type Choice, Field, PairsField, Select } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import type { Reading, ReadOptions } from './source.js';

const FORMATS = ['csv', 'tsv', 'json', 'ndjson', 'parquet', 'excel', 'iceberg', 'delta'];
const GUESSED: Choice = ['', 'Automatic'];
const FLAG: readonly Choice[] = [
  ['true', 'Yes'],
  ['false', 'No'],
];

interface Option {
  readonly hint: string;
  /** Text, unless it is given. */
  readonly takes?: 'number' | readonly Choice[];
}

const OPTIONS: Readonly<Record<string, Option>> = {
  delimiter: { hint: 'A character, tab or none' },
  header: { hint: 'The first row holds names', takes: FLAG },
  skip: { hint: 'Rows above the header', takes: 'number' },
  skipLast: { hint: 'Rows to leave out at the end', takes: 'number' },
  decimal: { hint: 'The decimal mark', takes: ['point', 'comma'] },
  dateOrder: { hint: 'Day, month and year', takes: ['dmy', 'mdy', 'ymd'] },
  dateFormat: { hint: 'Such as %Y%m%d' },
  encoding: { hint: 'Such as windows-1250' },
  nullText: { hint: 'Stands for NULL, such as n/a' },
  sheet: { hint: "A workbook's sheet" },
  records: { hint: "JSON's list, such as data.items" },
  quoting: { hint: 'A quote inside quotes', takes: ['double', 'backslash', 'none'] },
  headerRows: { hint: 'Rows that the header takes', takes: 'number' },
  padRows: { hint: 'Fill short rows with NULL', takes: FLAG },
  trim: { hint: 'Remove spaces around text', takes: FLAG },
  partitions: { hint: 'key=value folders give columns', takes: FLAG },
};

export function ReadingFields({ reading: { format, options } }: { reading: Reading }): ReactNode {
  const { types = {}, ...plain } = options;
  return (
    <div className="options">
      <Select
        label="format"
        name="format"
        choices={[GUESSED, ...FORMATS]}
        defaultValue={format}
        hint="Usually told by the ending"
      />
      {Object.entries(OPTIONS).map(([name, { hint, takes }]) => {
        const shared = {
          label: name,
          name,
          hint,
          defaultValue: String((plain as Record<string, string>)[name] ?? ''),
        };
        if (typeof takes === 'object') return <Select key={name} {...shared} choices={[GUESSED, ...takes]} />;
        return <Field key={name} {...shared} type={takes} min={takes && 0} />;
      })}
      <PairsField
        label="types"
        name="types"
        sides={['Column', 'Type']}
        initial={types as Record<string, string>}
        hint="Such as zip and VARCHAR"
      />
    </div>
  );
}

export function readingOf(values: Values): Reading {
  const given = Object.entries(OPTIONS)
    .filter(([name]) => values.text(name) !== '')
    .map(([name, { takes }]) => {
      const text = values.text(name);
      return [name, takes === 'number' ? Number(text) : takes === FLAG ? text === 'true' : text];
    });
  const types = values.pairs('types');
  const options = Object.fromEntries(
    types.length > 0 ? [...given, ['types', Object.fromEntries(types)]] : given,
  ) as ReadOptions;
  const format = values.optional('format');
  return format === undefined ? { options } : { format, options };
}
