import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import { newFile } from './folders.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** A new authority, which issues certificates as PEM files. */
export async function newAuthority() {
  const newKeys = () => crypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const common = { signingAlgorithm: ALGORITHM, notBefore: new Date(Date.now() - 60_000) };
  const own = await newKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...common,
    name: 'CN=Test authority',
    keys: own,
    extensions: [new x509.BasicConstraintsExtension(true, undefined, true)],
  });
  return {
    file: newFile('ca.pem', root.toString('pem')),
    async issue(name: string) {
      const { publicKey, privateKey } = await newKeys();
      const cert = await x509.X509CertificateGenerator.create({
        ...common,
        subject: `CN=${name}`,
        issuer: root.subject,
        publicKey,
        signingKey: own.privateKey,
        extensions: [new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: name }])],
      });
      const key = x509.PemConverter.encode(await crypto.subtle.exportKey('pkcs8', privateKey), 'PRIVATE KEY');
      return { cert: newFile('cert.pem', cert.toString('pem')), key: newFile('key.pem', key) };
    },
  };
}
