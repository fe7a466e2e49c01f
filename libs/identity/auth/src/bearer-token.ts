const BEARER = /^bearer +([^ ]+)$/i;
const NON_ASCII = /[\u0080-\uffff]/;

export function bearerToken(header: string | undefined): string | undefined {
  const token = header === undefined ? undefined : BEARER.exec(header)?.[1];
  // Node decodes header bytes as Latin-1, but clients send UTF-8.
  return token !== undefined && NON_ASCII.test(token) ? Buffer.from(token, 'latin1').toString() : token;
}
