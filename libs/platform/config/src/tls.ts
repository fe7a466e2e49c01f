import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readTextFile } from './text-files.js';
import type { ParsedSettings } from './settings-table.js';
import { UsageError } from './usage-error.js';

/** Options for Node's TLS servers, with the files read. */
export interface Tls {
  readonly cert: string;
  readonly key: string;
  readonly ca?: string;
  readonly requestCert: boolean;
  readonly rejectUnauthorized: true;
}

export function readTls({ tlsCert, tlsKey, mtlsCa }: ParsedSettings): Tls | undefined {
  if (tlsCert === undefined && tlsKey === undefined && mtlsCa === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) {
    throw new UsageError(
      `${mtlsCa === undefined ? 'TLS' : '--mtls-ca'} needs both --tls-cert and --tls-key.`,
    );
  }
  const ca = mtlsCa === undefined ? undefined : readCertificates(mtlsCa, '--mtls-ca');
  const identity = readIdentity([tlsCert, '--tls-cert'], [tlsKey, '--tls-key']);
  return { ...identity, ca, requestCert: ca !== undefined, rejectUnauthorized: true };
}

type FileAndFlag = readonly [path: string, flag: string];

/** A certificate chain and the key that belongs to it. */
export function readIdentity(
  certFile: FileAndFlag,
  [keyPath, keyFlag]: FileAndFlag,
): { cert: string; key: string } {
  const cert = readCertificates(...certFile);
  const key = pemBlocks(readTextFile(keyPath, keyFlag), /PRIVATE KEY/);
  let isMatch: boolean;
  try {
    isMatch = new X509Certificate(cert).checkPrivateKey(createPrivateKey({ key, passphrase: '' }));
  } catch {
    throw new UsageError(`${keyFlag}: ${keyPath} must hold a private key in PEM form, without a passphrase.`);
  }
  if (isMatch) return { cert, key };
  throw new UsageError(`${keyFlag} is not the key of the first certificate in ${certFile[1]}.`);
}

/**
 * Validates the file. Node would treat one without certificates as an empty list, and reject every peer without
 * saying why.
 */
export function readCertificates(path: string, flag: string): string {
  const certificates = pemBlocks(readTextFile(path, flag), /CERTIFICATE/);
  try {
    return certificates
      .split(/(?=-----BEGIN)/)
      .map((one) => new X509Certificate(one).toString())
      .join('');
  } catch {
    throw new UsageError(`${flag}: ${path} must hold certificates in PEM form.`);
  }
}

/**
 * Extracts the blocks with that label. A file may hold both a key and certificates, and only the certificates may be
 * disclosed.
 */
function pemBlocks(text: string, label: RegExp): string {
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z ]+)-----[^]*?-----END \1-----/g)];
  // Pasting into YAML or an editor leaves indents and blank lines, which OpenSSL refuses.
  return blocks
    .flatMap(([block, name]) => (label.test(name!) ? `${block.replace(/\s*[\r\n]\s*/g, '\n')}\n` : []))
    .join('');
}
