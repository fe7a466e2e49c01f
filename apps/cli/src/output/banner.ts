import { resolve } from 'node:path';
import { DataFolder, defaultDataDir, type Settings, VERSION } from '#config';
import type { RunningServer } from '#server';

/** What a person needs once the server is up. It holds no secret, since it ends up in logs. */
export function banner(server: RunningServer, settings: Settings): string {
  const { host, respHost, database, readonly, dataDir, noAuth } = settings;
  const reach = (address: string): string =>
    ['0.0.0.0', '::'].includes(address) ? '  (and every other interface)' : '';
  const tables =
    database === undefined
      ? 'in memory, until the server stops (--database FILE keeps them)'
      : resolve(database);
  const folderFlag = dataDir === defaultDataDir() ? '' : ` --data-dir ${shellWord(dataDir)}`;
  const setup =
    server.needsSetup && !noAuth
      ? `To give people their own logins:  ${commandName()} setup${folderFlag}\n`
      : '';
  return `
Perigee ${VERSION} is ready.

  HTTP    ${server.httpUrl}${reach(host)}  (WebSocket too)
  RESP    ${server.respAddress}${reach(respHost)}
  Flight  ${server.flightUrl}${reach(host)}
  Docs    ${server.httpUrl}/api/docs
  Tables  ${tables}${readonly ? ' (read-only)' : ''}
  Token   ${noAuth ? 'none needed (--no-auth)' : `in ${new DataFolder(dataDir).tokenFile}`}

Try:  ${commandName()} query "SELECT 42 AS answer"${folderFlag}
${setup}
`;
}

/** `perigee` is on the PATH only after a global install. */
function commandName(): string {
  return process.env.npm_command === undefined ? 'perigee' : 'npx perigee';
}

function shellWord(text: string): string {
  return /^[\w./:\\-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
}
