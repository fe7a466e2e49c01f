import { PerigeeClient } from '#client';
import {
  DataFolder,
  defaultDataDir,
  kinds,
  lookUpVariable,
  parseValue,
  readTextFile,
  readVariableSources,
  UsageError,
  type VariableSource,
} from '#config';
import type { Arguments, CommandFlag } from './command-flags.js';

export const DATA_DIR_FLAG: CommandFlag = {
  name: 'data-dir',
  placeholder: 'DIR',
  description: "The local server's data folder, if it was given one. Or set PERIGEE_DATA_DIR.",
};

export const CONNECTION_FLAGS: readonly CommandFlag[] = [
  {
    name: 'url',
    placeholder: 'URL',
    description: 'The server. Or set PERIGEE_URL. Default: the one on this machine.',
  },
  {
    name: 'token',
    placeholder: 'TOKEN',
    description: 'Or set PERIGEE_TOKEN or PERIGEE_TOKEN_FILE. The local server needs none.',
  },
  DATA_DIR_FLAG,
];

export function dataFolder(
  args: Arguments,
  sources: readonly VariableSource[] = readVariableSources(),
): DataFolder {
  const path = args.text('data-dir') ?? lookUpVariable(sources, 'PERIGEE_DATA_DIR');
  return new DataFolder(
    path === undefined ? defaultDataDir() : parseValue(kinds.path('DIR'), path, '--data-dir'),
  );
}

export function connect(args: Arguments): PerigeeClient {
  const sources = readVariableSources();
  const folder = dataFolder(args, sources);
  const local = folder.findServer()?.url;
  const url = args.text('url') ?? lookUpVariable(sources, 'PERIGEE_URL') ?? local;
  let token = args.text('token') ?? lookUpVariable(sources, 'PERIGEE_TOKEN');
  const tokenFile = lookUpVariable(sources, 'PERIGEE_TOKEN_FILE');
  if (token === undefined && tokenFile !== undefined)
    token = readTextFile(tokenFile, 'PERIGEE_TOKEN_FILE').trim();

  if (url === undefined && token === undefined) {
    throw new UsageError(
      `No server is running with the data folder ${folder.path}. Start one with \`perigee serve\`, or give --url.`,
    );
  }
  // The operator token goes to the server that wrote it, and to no other.
  if (token === undefined && local !== undefined && isSameServer(url!, local))
    token = folder.readOperatorToken();
  try {
    return new PerigeeClient({ url, token });
  } catch (error) {
    throw error instanceof TypeError ? new UsageError(error.message) : error;
  }
}

function isSameServer(url: string, local: string): boolean {
  const origin = (text: string): string => new URL(text).origin.replace('//localhost:', '//127.0.0.1:');
  return URL.canParse(url) && origin(url) === origin(local);
}
