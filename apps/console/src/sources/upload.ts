import { csrfHeader, SERVER_URL, withQuery } from '../api/server.js';

/** Resolves with the file's address on the server. Unlike `fetch`, this way tells how far it is. */
export function upload(
  file: File,
  onProgress: (share: number) => void,
  signal: AbortSignal,
): Promise<string> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open('POST', SERVER_URL + withQuery('/api/admin/files', { name: file.name }));
    for (const [name, value] of Object.entries(csrfHeader())) request.setRequestHeader(name, value);
    request.responseType = 'json';
    request.upload.addEventListener('progress', ({ loaded, total }) => onProgress(loaded / total));
    request.addEventListener('loadend', () => {
      const { uri, detail } = (request.response ?? {}) as { uri?: string; detail?: string };
      if (uri !== undefined) return resolve(uri);
      const fault = request.status
        ? `The server answered with HTTP status ${request.status}.`
        : `${file.name} could not be sent. It may be a folder, or the connection broke.`;
      reject(new Error(detail ?? fault));
    });
    signal.addEventListener('abort', () => request.abort());
    request.send(file);
  });
}
