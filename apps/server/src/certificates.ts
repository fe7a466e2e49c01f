import { type Logger, messageOf, repeat } from '#platform/common';
import { readTls, type Settings, type Tls } from '#platform/config';

export interface TlsListener {
  setSecureContext(tls: Tls): void;
}

/** Kubernetes and certbot renew by swapping links, which a watcher of the file would miss. */
const CHECK_EVERY_MS = 2000;

/** Gives renewed certificates to new connections. Returns the function that ends this. */
export function followCertificates(
  settings: Settings,
  listeners: readonly TlsListener[],
  logger: Logger,
  onRenewal: (certificate: string) => void,
): () => Promise<void> {
  let inUse = JSON.stringify(settings.tls);
  let [lastFault, repeats] = ['', 0];
  const check = async (): Promise<void> => {
    const tls = readTls(settings)!;
    if (JSON.stringify(tls) !== inUse) {
      for (const listener of listeners) listener.setSecureContext(tls);
      inUse = JSON.stringify(tls);
      logger.info('The renewed TLS files are in use');
      onRenewal(tls.cert);
    }
    lastFault = '';
  };
  return repeat(CHECK_EVERY_MS, check, (error) => {
    [lastFault, repeats] = [messageOf(error), messageOf(error) === lastFault ? repeats + 1 : 0];
    // At the first sight, one file may be new and the other not yet.
    if (repeats === 1)
      logger.error({ reason: lastFault }, 'The TLS files cannot be used, so the older ones stay');
  });
}
