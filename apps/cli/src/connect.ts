import { DEFAULT_URL, PerigeeClient, type PerigeeError, type TlsOptions } from '#client';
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
} from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';
import { readLogin } from './saved-login.js';

export const DATA_DIR_FLAG: CommandFlag = {
  name: 'data-dir',
  placeholder: 'DIR',
  description: "The local server's data folder, if it was given one. Or set PERIGEE_DATA_DIR.",
};

export const CONNECTION_FLAGS: readonly CommandFlag[] = [
  {
    name: 'url',
    placeholder: 'URL',
    description:
      'The server. Or set PERIGEE_URL. Default: that of your login, or else the one on this machine.',
  },
  {
    name: 'token',
    placeholder: 'TOKEN',
    description:
      'Or set PERIGEE_TOKEN or PERIGEE_TOKEN_FILE. Not needed after `perigee login`, or for the local server.',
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

let isUsingLogin = false;

/** A hint for an error that a stale saved login may have caused. The error alone would not mention that login. */
export function loginAdvice({ code }: PerigeeError): string {
  const isStale = isUsingLogin && (code === 'unauthenticated' || code === 'unreachable');
  return isStale
    ? '\nThis used your saved login. `perigee login` renews it, and `perigee logout` drops it.'
    : '';
}

export function connect(args: Arguments): PerigeeClient {
  return locate(args).client;
}

/** Finds the server and the token. An explicit token wins, then the saved login, then the operator token. */
export function locate(
  args: Arguments,
  ownToken?: string,
  only?: 'without saved login',
): { readonly url: string; readonly client: PerigeeClient } {
  const sources = readVariableSources();
  const folder = dataFolder(args, sources);
  const [local, login] = [folder.findServer(), only ? undefined : readLogin(folder)];
  const found = args.text('url') ?? lookUpVariable(sources, 'PERIGEE_URL') ?? login?.url ?? local?.url;
  let token = ownToken ?? args.text('token') ?? lookUpVariable(sources, 'PERIGEE_TOKEN');
  const tokenFile = lookUpVariable(sources, 'PERIGEE_TOKEN_FILE');
  if (token === undefined && tokenFile !== undefined)
    token = readTextFile(tokenFile, 'PERIGEE_TOKEN_FILE').trim();

  if (found === undefined && token === undefined) {
    throw new UsageError(
      `No server is running with the data folder ${folder.path}. Start one with \`perigee serve\`, or give --url.`,
    );
  }
  // A stored token is sent only to the server that issued it.
  const url = found ?? DEFAULT_URL;
  const isLocal = local !== undefined && isSameServer(url, local.url);
  if (login && isSameServer(url, login.url)) token ??= login.token;
  isUsingLogin = ownToken === undefined && token !== undefined && token === login?.token;
  if (isLocal) token ??= folder.readOperatorToken();
  const tls = { ...readTlsFlags(args, sources), serverCert: isLocal ? local.certificate : undefined };
  try {
    return { url, client: new PerigeeClient({ url, token, tls }) };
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

/** Compares the path too: behind an ingress, two servers may differ only in that. */
export function isSameServer(url: string, known: string): boolean {
  const normal = (text: string): string =>
    new URL(text).href.replace('//localhost:', '//127.0.0.1:').replace(/\/$/, '');
  return URL.canParse(url) && normal(url) === normal(known);
}
