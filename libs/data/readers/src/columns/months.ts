/**
 * Month names in English, German, French, Spanish, Italian, Portuguese, Dutch and Russian. No name is
 * ambiguous.
 */
const NAMES_BY_MONTH = [
  'jan january januar jän jänner janv janvier ene enero gen gennaio janeiro januari янв января',
  'feb february februar févr février febrero febbraio fev fevereiro februari фев февр февраля',
  'mar march mär mrz märz mars marzo março mrt maart мар марта',
  'apr april avr avril abr abril aprile апр апреля',
  'may mai mayo mag maggio maio mei май мая',
  'jun june juni juin junio giu giugno junho июн июня',
  'jul july juli juil juillet julio lug luglio julho июл июля',
  'aug august août ago agosto augustus авг августа',
  'sep sept september septembre septiembre set settembre setembro сен сент сентября',
  'oct october okt oktober octobre octubre ott ottobre out outubro окт октября',
  'nov november novembre noviembre novembro ноя нояб ноября',
  'dec december dez dezember déc décembre dic diciembre dicembre dezembro дек декабря',
];

const NUMBERS = NAMES_BY_MONTH.map((names, at) => ` ${names}`.replace(/ \S+/g, `$&=${at + 1}`)).join('');
const LETTERS = 'A-Za-zÀ-ÿА-я';

/** A word that may be a month's name. `monthIn` checks whether it is one. */
export const MONTH = `[${LETTERS}]{3,10}`;

/** Only English puts the month before the day. */
export const ENGLISH_MONTH = '(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}';

export const WEEKDAY = '(?i:(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?),? ';

/**
 * SQL for the month number, as text, of the last word of three or more letters in `date`. Empty if that is no
 * month.
 */
export function monthIn(date: string): string {
  const word = `regexp_extract(lower(${date}), '.*(?:^|[^${LETTERS}])(${MONTH})', 1)`;
  return `split_part(split_part('${NUMBERS}', ' ' || ${word} || '=', 2), ' ', 1)`;
}
