import { type Logger, messageOf, repeat } from '#platform/common';
import { readTls, type Settings, type Tls } from '#platform/config';

export interface TlsListener {
  setSecureContext(tls: Tls): void;
}

/** The files are polled. Kubernetes and certbot renew them by swapping symbolic links, which `fs.watch` would miss. */
const CHECK_EVERY_MS = 2000;

/** Applies renewed certificates to new connections. Returns a function that stops the watching. */
export function watchCertificates(
  settings: Settings,
  listeners: readonly TlsListener[],
  logger: Logger,
  onRenewal: (certificate: string) => void,
): () => Promise<void> {
  let inUse = JSON.stringify(settings.tls);
  let [lastError, repeats] = ['', 0];
  const check = async (): Promise<void> => {
    const tls = readTls(settings)!;
    if (JSON.stringify(tls) !== inUse) {
      for (const listener of listeners) listener.setSecureContext(tls);
      inUse = JSON.stringify(tls);
      logger.info('The renewed TLS files are in use');
      onRenewal(tls.cert);
    }
    lastError = '';
  };
  return repeat(CHECK_EVERY_MS, check, (error) => {
    [lastError, repeats] = [messageOf(error), messageOf(error) === lastError ? repeats + 1 : 0];
    // Logged once, at the second failure in a row. At the first, the certificate may be new and the key not yet.
    if (repeats === 1)
      logger.error({ reason: lastError }, 'The TLS files cannot be used, so the older ones stay');
  });
}
