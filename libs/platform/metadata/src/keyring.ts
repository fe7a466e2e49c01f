import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { DomainError, type Logger, LOGGER, SETTINGS } from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';

const CIPHER = 'aes-256-gcm';
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/**
 * Encrypts secrets at rest. The first key encrypts and any key decrypts, so a key can be replaced while replicas run.
 * A sealed value is its key's id, a dot, and the nonce, tag and ciphertext in Base64.
 */
@Injectable()
export class Keyring {
  private readonly folder: DataFolder;
  private keys: readonly Buffer[];

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) logger: Logger,
  ) {
    this.folder = new DataFolder(settings.dataDir);
    this.keys = [...settings.encryptionKey, ...this.folder.readKeys()];
    if (this.keys.length === 0) this.addKey();
    if (settings.metadataUrl !== undefined && settings.encryptionKey.length === 0)
      logger.warn(
        'Second factors and storage credentials are sealed with a key in the data folder. Give replicas the same --encryption-key.',
      );
  }

  get ids(): string[] {
    return this.keys.map(keyIdOf);
  }

  /**
   * Whether the server may generate keys. It may not if the operator supplies them, or if other replicas may share
   * them.
   */
  get makesOwnKeys(): boolean {
    return this.settings.encryptionKey.length === 0 && this.settings.metadataUrl === undefined;
  }

  /** Generates a new first key. The older keys are kept, to open the backups that were made with them. */
  addKey(): void {
    const keys = [randomBytes(KEY_BYTES), ...this.keys];
    this.folder.writeKeys(keys);
    this.keys = keys;
  }

  /**
   * `context` identifies the secret's row. It is authenticated, so that the ciphertext cannot be moved to another
   * row.
   */
  seal(secret: Uint8Array, context: string): string {
    const [key, nonce] = [this.keys[0]!, randomBytes(NONCE_BYTES)];
    const cipher = createCipheriv(CIPHER, key, nonce).setAAD(Buffer.from(context));
    const body = Buffer.concat([cipher.update(secret), cipher.final()]);
    return `${keyIdOf(key)}.${Buffer.concat([nonce, cipher.getAuthTag(), body]).toString('base64')}`;
  }

  open(sealed: string, context: string): Buffer {
    const [id, encoded = ''] = sealed.split('.');
    const key = this.keys.find((known) => keyIdOf(known) === id);
    if (!key)
      throw new DomainError(
        'unavailable',
        `This server lacks the encryption key ${id}. Add it to --encryption-key.`,
      );
    const bytes = Buffer.from(encoded, 'base64');
    const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]);
  }
}

export function keyIdOf(key: Buffer): string {
  return createHash('sha256').update(key).digest('hex').slice(0, 12);
}
