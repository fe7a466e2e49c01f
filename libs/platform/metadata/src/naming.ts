import { DefaultNamingStrategy, type ValueTransformer } from 'typeorm';

/** `createdAt` is the column `created_at`. */
export class SnakeCaseNaming extends DefaultNamingStrategy {
  override columnName(property: string): string {
    return property.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  }
}

/** For a bigint column whose values stay below 2^53. The driver gives it as text. */
export const AS_NUMBER: ValueTransformer = {
  to: (value: unknown) => value,
  from: (text: string | null) => (text === null ? null : Number(text)),
};
