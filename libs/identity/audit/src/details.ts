// A row's columns and their hash are a stored format, so its request's id rides at the start of `details`.

const REQUEST_KEY = '_request';

export interface UnpackedDetails {
  readonly details: unknown;
  readonly requestId: string | null;
}

/** How the stored details of a request's rows begin. */
export function detailsPrefix(requestId: string): string {
  return `{"${REQUEST_KEY}":${JSON.stringify(requestId)}`;
}

export function packDetails(details: object | undefined, requestId: string | undefined): string | null {
  const json = details ? JSON.stringify(details) : null;
  if (requestId === undefined) return json;
  return detailsPrefix(requestId) + (json === null || json === '{}' ? '}' : `,${json.slice(1)}`);
}

export function unpackDetails(stored: string | null): UnpackedDetails {
  if (!stored?.startsWith(`{"${REQUEST_KEY}":"`))
    return { details: stored === null ? null : (JSON.parse(stored) as unknown), requestId: null };
  const { [REQUEST_KEY]: requestId, ...details } = JSON.parse(stored) as { [REQUEST_KEY]: string };
  return { details: Object.keys(details).length === 0 ? null : details, requestId };
}
