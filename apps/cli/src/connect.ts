import { PerigeeClient, type TlsOptions } from '#client';
import {
  DataFolder,
  defaultDataDir,
  kinds,
  lookUpVariable,
  parseValue,
  readCertificates,
  readIdentity,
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
  {
    name: 'tls-ca',
    placeholder: 'FILE',
    description: "Authorities to trust for the server's certificate. Or set PERIGEE_TLS_CA.",
  },
  {
    name: 'client-cert',
    placeholder: 'FILE',
    description: 'For a server with --mtls-ca. Or set PERIGEE_CLIENT_CERT.',
  },
  {
    name: 'client-key',
    placeholder: 'FILE',
    description: "That certificate's key. Or set PERIGEE_CLIENT_KEY.",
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
  const local = folder.findServer();
  const url = args.text('url') ?? lookUpVariable(sources, 'PERIGEE_URL') ?? local?.url;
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
  const isLocal = local !== undefined && isSameServer(url!, local.url);
  if (isLocal) token ??= folder.readOperatorToken();
  const tls = { ...readTlsFlags(args, sources), serverCert: isLocal ? local.certificate : undefined };
  try {
    return new PerigeeClient({ url, token, tls });
  } catch (error) {
    throw error instanceof TypeError ? new UsageError(error.message) : error;
  }
}

function readTlsFlags(args: Arguments, sources: readonly VariableSource[]): TlsOptions {
  const ca = args.text('tls-ca') ?? lookUpVariable(sources, 'PERIGEE_TLS_CA');
  const cert = args.text('client-cert') ?? lookUpVariable(sources, 'PERIGEE_CLIENT_CERT');
  const key = args.text('client-key') ?? lookUpVariable(sources, 'PERIGEE_CLIENT_KEY');
  if ((cert === undefined) !== (key === undefined))
    throw new UsageError('Give both --client-cert and --client-key.');
  return {
    ca: ca && readCertificates(ca, '--tls-ca'),
    ...(cert && key && readIdentity([cert, '--client-cert'], [key, '--client-key'])),
  };
}

function isSameServer(url: string, local: string): boolean {
  const origin = (text: string): string => new URL(text).origin.replace('//localhost:', '//127.0.0.1:');
  return URL.canParse(url) && origin(url) === origin(local);
}
