import { existsSync, rmSync } from 'node:fs';
import { type DataFolder, readTextFile, UsageError } from '#platform/config';

/** What `perigee login` keeps for later commands. */
export interface SavedLogin {
  readonly url: string;
  readonly token: string;
}

export function readLogin({ loginFile }: DataFolder): SavedLogin | undefined {
  if (!existsSync(loginFile)) return undefined;
  const text = readTextFile(loginFile, 'The saved login');
  try {
    const { url, token } = JSON.parse(text) as SavedLogin;
    if (URL.canParse(url) && typeof token === 'string') return { url, token };
  } catch {
    // Reported below, without the parser's message, which quotes the token.
  }
  // Going on would quietly run the command as the operator.
  throw new UsageError(`The saved login ${loginFile} is damaged. Delete it, and log in again.`);
}

export function saveLogin(folder: DataFolder, login: SavedLogin): void {
  folder.create();
  folder.replaceFile(folder.loginFile, `${JSON.stringify(login)}\n`);
}

export function forgetLogin({ loginFile }: DataFolder): void {
  rmSync(loginFile, { force: true });
}
