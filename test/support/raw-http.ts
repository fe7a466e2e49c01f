import { connect } from 'node:net';

/** Sends bytes that `fetch` would not, and collects the answer until the server closes. */
export function rawHttp(url: string, request: string) {
  const { hostname, port } = new URL(url);
  return new Promise<{ text: string; errorCode?: string }>((resolve) => {
    const parts = [];
    let errorCode;
    connect(Number(port), hostname)
      .on('data', (part) => parts.push(part))
      .on('error', (error: NodeJS.ErrnoException) => (errorCode = error.code))
      .on('close', () => resolve({ text: Buffer.concat(parts).toString(), errorCode }))
      .write(request);
  });
}

/** What arrived of a body, and whether it was cut. */
export async function readUntilCut(response: Response) {
  const parts = [];
  try {
    for await (const part of response.body) parts.push(part);
    return { bytes: Buffer.concat(parts), wasCut: false };
  } catch {
    return { bytes: Buffer.concat(parts), wasCut: true };
  }
}
