// Lets another page have the query page run some SQL.
const TARGET = new EventTarget();

export function requestQuery(sql: string): void {
  location.hash = '/';
  TARGET.dispatchEvent(new CustomEvent('query', { detail: sql }));
}

/** Returns the function that stops the listening. */
export function onQueryRequest(listener: (sql: string) => void): () => void {
  const hear = (event: Event): void => listener((event as CustomEvent<string>).detail);
  TARGET.addEventListener('query', hear);
  return () => TARGET.removeEventListener('query', hear);
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
