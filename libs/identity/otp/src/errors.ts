/** A secret that cannot be read. The message never quotes it. */
export class OtpFormatError extends Error {
  override readonly name: string = 'OtpFormatError';
}
