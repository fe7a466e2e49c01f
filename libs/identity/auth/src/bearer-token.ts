export function bearerToken(header: string | undefined): string | undefined {
  const token = /^bearer +([^ ]+)$/i.exec(header ?? '')?.[1];
  // Node reads header bytes as Latin-1, and clients send UTF-8.
  return token && Buffer.from(token, 'latin1').toString();
}
