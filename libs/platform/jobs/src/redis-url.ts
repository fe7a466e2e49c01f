import { UsageError } from '#platform/config';

export function checkRedisUrl(url: string): void {
  const parsed = URL.parse(url);
  if (parsed?.hostname && /^(\/\d*)?$/.test(parsed.pathname) && !parsed.hash && passwordOf(url) !== undefined)
    return;
  throw new UsageError(
    '--redis-url must look like redis://user:password@host:6379/0, with the password percent-encoded and a number for the database.',
  );
}

/** Redis echoes the arguments of an unknown command, which may include the password. */
export function withoutPassword(text: string, url: string): string {
  const password = passwordOf(url);
  return password ? text.replaceAll(password, '***') : text;
}

function passwordOf(url: string): string | undefined {
  try {
    return decodeURIComponent(new URL(url).password);
  } catch {
    return undefined;
  }
}
