import { type Context, createContext, use } from 'react';
import { call, csrfHeader, hasCode, keepCsrfToken, ME_PATH, replies } from './server.js';
import type { AuthStatus, Me } from './types.js';

export interface SignedIn {
  readonly csrfToken: string;
}

export interface Challenged {
  readonly mfaRequired: true;
  readonly challenge: string;
  readonly methods: ('code' | 'passkey')[];
}

export const MeContext: Context<Me | undefined> = createContext<Me | undefined>(undefined);

/** Only for the pages behind the sign-in. */
export function useMe(): Me {
  return use(MeContext)!;
}

export function hasLogin(): boolean {
  return Object.keys(csrfHeader()).length > 0;
}

/** `me` is absent if nobody is signed in. */
export async function readAuthState(): Promise<AuthStatus & { me?: Me }> {
  const status = await call<AuthStatus>('GET', '/api/auth/status');
  if (status.authRequired && !hasLogin()) return status;
  try {
    return { ...status, me: await call<Me>('GET', ME_PATH) };
  } catch (error) {
    if (!hasCode(error, 'unauthenticated')) throw error;
    return status;
  }
}

/** Clears the cached replies, so that the next user sees nothing of the previous one's. */
export function forgetReplies(): Promise<void> {
  replies.removeQueries({ predicate: ({ queryKey }) => queryKey[0] !== ME_PATH });
  return replies.resetQueries();
}

export function enter({ csrfToken }: SignedIn): Promise<void> {
  keepCsrfToken(csrfToken);
  return forgetReplies();
}

/** Returns the challenge, if a second step must follow. */
export async function signIn(username: string, password: string): Promise<Challenged | undefined> {
  const reply = await call<SignedIn | Challenged>('POST', '/api/auth/login', {
    username,
    password,
    cookie: true,
  });
  if ('mfaRequired' in reply) return reply;
  await enter(reply);
  return undefined;
}

/** For when the server has ended the login. */
export function leave(): Promise<void> {
  keepCsrfToken(undefined);
  return forgetReplies();
}

export async function signOut(): Promise<void> {
  try {
    await call('POST', '/api/auth/logout');
  } catch (error) {
    if (!hasCode(error, 'unauthenticated')) throw error;
  }
  await leave();
}
