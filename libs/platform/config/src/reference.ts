import { type Alias, ALIASES, VARIABLE_ALIASES } from './aliases.js';
import { MPZSQL_LAKE_VARIABLES } from './lake.js';
import type { Setting } from './setting.js';
import { flagName, SETTING_GROUPS, variableName } from './settings-table.js';

const HELP_COLUMNS = 100;
const HELP_INDENT = 32;

function usage(name: string, placeholder: string | undefined): string {
  return placeholder === undefined ? `--${name}` : `--${name} ${placeholder}`;
}

function aliasUsage({ name, short, placeholder }: Alias): string {
  return (short === undefined ? '' : `-${short}, `) + usage(name, placeholder);
}

function shownDefault(setting: Setting<unknown>): string {
  return setting.kind.placeholder === undefined ? '' : (setting.default ?? setting.unset ?? '');
}

function perGroup(render: (title: string, settings: [string, Setting<unknown>][]) => string[]): string[] {
  return Object.entries(SETTING_GROUPS).flatMap(([title, group]) => render(title, Object.entries(group)));
}

/** One flag of a `--help` page, with its description wrapped beside it. */
export function helpLine(flag: string, description: string): string {
  const words = new RegExp(`\\S.{0,${HELP_COLUMNS - HELP_INDENT - 1}}(?=\\s|$)`, 'g');
  const lines = description.match(words) ?? [];
  return `  ${flag} `.padEnd(HELP_INDENT) + lines.join(`\n${' '.repeat(HELP_INDENT)}`);
}

export function serveHelp(): string {
  return [
    'Usage: perigee serve [DATABASE] [FLAGS]',
    '',
    'Each flag --some-name is also the variable PERIGEE_SOME_NAME, in the environment or in .env.',
    ...perGroup((title, settings) => [
      '',
      title,
      ...settings.map(([key, setting]) => {
        const fallback = shownDefault(setting) && ` Default: ${shownDefault(setting)}.`;
        return helpLine(usage(flagName(key), setting.kind.placeholder), setting.description + fallback);
      }),
    ]),
    '',
    'Flags of other servers',
    ...ALIASES.map((alias) => helpLine(aliasUsage(alias), `${alias.server}: ${alias.meaning}`)),
    '',
  ].join('\n');
}

export function envExample(): string {
  return [
    '# Copy this file to .env and uncomment what you change. `npm run docs` writes it.',
    ...perGroup((title, settings) => [
      '',
      `### ${title}`,
      ...settings.flatMap(([key, setting]) => [
        '',
        `# ${setting.description}${setting.unset ? ` Default: ${setting.unset}.` : ''}`,
        `# ${variableName(key)}=${setting.default ?? ''}`,
      ]),
    ]),
    '',
  ].join('\n');
}

const PAGE_INTRODUCTION = `# Settings

<!-- \`npm run docs\` writes this page from libs/platform/config. -->

These are the flags of \`perigee serve\` and of \`npm start --\`.

- Each flag \`--some-name\` is also the variable \`PERIGEE_SOME_NAME\`. A flag beats a variable, which beats \`.env\` in the
  current folder. An empty variable counts as not set, and an unknown \`PERIGEE_\` variable only warns.
- \`--key value\`, \`--key=value\` and \`_\` for \`-\` all work. Turn a switch off with \`--key=false\`.
- A repeated list or \`--init-sql\` adds up. For other flags the last one wins.
- A secret can come from a file: \`PERIGEE_AUTH_TOKEN_FILE=/run/secrets/token\`.
- A \`SIZE\` is bytes, or has a unit: \`64MB\`, \`4GiB\`, \`4Gi\`. A \`TIME\` is seconds, or has a unit: \`500ms\`, \`5m\`, \`2h\`, \`1d\`.
- Files of settings and SQL are UTF-8, or UTF-16 with a byte order mark, up to 256 MiB.`;

export function referencePage(): string {
  const prose = (text: string): string => text.replace(/--[a-z-]*[a-z]|(?<= )[*~](?= )/g, '`$&`');
  // Format a whole cron pattern as code.
  const defaultCell = (text: string): string => (text.includes('*') ? `\`${text}\`` : prose(text));
  return [
    PAGE_INTRODUCTION,
    ...perGroup((title, settings) => [
      `\n## ${title}\n`,
      '| Flag | Default | Meaning |',
      '| --- | --- | --- |',
      ...settings.map(([key, setting]) => {
        const flag = usage(flagName(key), setting.kind.placeholder);
        return `| \`${flag}\` | ${defaultCell(shownDefault(setting))} | ${prose(setting.description)} |`;
      }),
    ]),
    '\n## Flags of other servers\n',
    'These have no `PERIGEE_` variable. A bare argument is the database, as in duckdb-proxy.\n',
    '| Flag | From | Meaning |',
    '| --- | --- | --- |',
    ...ALIASES.map((alias) => `| \`${aliasUsage(alias)}\` | ${alias.server} | ${prose(alias.meaning)} |`),
    ...[...VARIABLE_ALIASES, ...MPZSQL_LAKE_VARIABLES].map(
      ({ name, key }) => `| \`${name}\` (variable) | mpzsql | \`--${flagName(key)}\` |`,
    ),
    '',
  ].join('\n');
}
