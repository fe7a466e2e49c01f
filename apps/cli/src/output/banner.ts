import { resolve } from 'node:path';
import { DataFolder, defaultDataDir, type Settings, VERSION } from '#platform/config';
import type { RunningServer } from '#server';
import { printable } from './printable.js';

const SOURCES_SHOWN_MAX = 10;

/** The text printed once the server is up. It ends up in logs, so it must hold no secret other than `link`. */
export function banner(server: RunningServer, settings: Settings, link?: string): string {
  const { host, respHost, database, readonly, dataDir, noAuth, lakeSetup } = settings;
  const reach = (address: string): string =>
    ['0.0.0.0', '::'].includes(address) ? '  (and every other interface)' : '';
  const tables = database === undefined ? 'in memory, until the server stops' : resolve(database);
  const lake = lakeSetup ? `\n  Lake    ${lakeSetup.name}, in ${printable(lakeSetup.place)}` : '';
  const folderFlag = dataDir === defaultDataDir() ? '' : ` --data-dir ${shellWord(dataDir)}`;
  const setup =
    server.needsSetup && !noAuth
      ? `To give people their own logins:  ${commandName()} setup${folderFlag}\n`
      : '';
  const consoleLine = link
    ? `${link}  (works once)`
    : `${server.consoleUrl}${noAuth ? '' : `  (for a link that logs you in: ${commandName()} console${folderFlag})`}`;
  const lacksSource = server.sources.some(({ isRequired, lastLoadAt }) => isRequired && lastLoadAt === null);
  return `
Perigee ${VERSION} is ${lacksSource ? 'running, but not ready: a required source has not loaded' : 'ready'}.

  Console ${consoleLine}
  HTTP    ${server.httpUrl}${reach(host)}  (WebSocket too)
  RESP    ${server.respAddress}${reach(respHost)}
  Flight  ${server.flightUrl}${reach(host)}
  Docs    ${server.httpUrl}/api/docs
  Tables  ${tables}${readonly ? ' (read-only)' : ''}${lake}${sourceLines(server.sources)}
  Token   ${noAuth ? 'none needed (--no-auth)' : `in ${new DataFolder(dataDir).tokenFile}`}

Try:  ${commandName()} query "SELECT 42 AS answer"${folderFlag}
${setup}
`;
}

/** Lists the sources, failed ones first. */
function sourceLines(sources: RunningServer['sources']): string {
  const lines = sources
    .toSorted((one, other) => Number(other.error !== null) - Number(one.error !== null))
    .slice(0, SOURCES_SHOWN_MAX)
    .map(({ name, state, error, waitingFor, rows }) => {
      const size =
        state === 'ready' && rows !== null && `${rows.toLocaleString('en')} row${rows === 1 ? '' : 's'}`;
      return `${name}: ${error ? `failed. ${printable(error.split('\n')[0]!)}` : size || printable(waitingFor ?? state)}`;
    });
  if (sources.length > lines.length) lines.push(`and ${sources.length - lines.length} more`);
  return lines.map((line) => `\n  Source  ${line}`).join('');
}

/** `perigee` is on the PATH only after a global install. */
function commandName(): string {
  return process.env.npm_command === undefined ? 'perigee' : 'npx perigee';
}

function shellWord(text: string): string {
  return /^[\w./:\\-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
}
