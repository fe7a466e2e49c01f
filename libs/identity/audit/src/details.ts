// The columns and their hash are a stored format, so the request id has no column: it is the first key of `details`.

const REQUEST_KEY = '_request';

export interface UnpackedDetails {
  readonly details: unknown;
  readonly requestId: string | null;
}

/** The text with which `details` begins in every row of that request. */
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
