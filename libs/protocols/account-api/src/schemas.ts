// What the account routes and the admin routes share. A service checks the rules for new names and passwords.
import { z } from 'zod';
import { normaliseGrant, PRIVILEGES } from '#identity/rules';
import type { GrantText } from '#platform/common';

const DAY_MS = 86_400_000;
const LIFETIME_DAYS_MAX = 3650;

export const text = z
  .string()
  .min(1)
  .max(256)
  .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'must have no control characters');
export const secret = z.string().max(1024).meta({ format: 'password' });
export const id = z.uuid();
export const time = z.iso.datetime({ offset: true });
export const roles = z.array(text).max(100);

const plainText = z
  .string()
  .max(1024)
  .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'must have no control characters');

export function recordOf<T>(value: z.ZodType<T>, entriesMax: number): z.ZodType<Record<string, T>> {
  return z
    .record(text, value)
    .refine((record) => Object.keys(record).length <= entriesMax, `may have ${entriesMax} entries`);
}

const attribute = z.union([plainText, z.number(), z.boolean()]);
export const attributes = recordOf(z.union([attribute, z.array(attribute).max(1000)]), 100).describe(
  'Facts that row filters and masks can refer to.',
);

export const objectName = plainText
  .min(1)
  .refine((name) => Buffer.byteLength(name) <= 2048, 'may take 2048 bytes');
export const grant = {
  privilege: z.enum(PRIVILEGES),
  object: objectName.describe('As in main.orders, sales.*, s3://bucket/folder or *.'),
};

const narrowing = z.array(z.strictObject(grant)).max(1000);

/** Throws if a grant's object name is malformed. */
export function normaliseGrants(grants: z.infer<typeof narrowing> | undefined): GrantText[] | undefined {
  return grants?.map(({ privilege, object }) => normaliseGrant(privilege, object));
}

export const submittedCode = {
  code: z.string().max(64).describe('From the authenticator, or a backup code.'),
  nextCode: z.string().max(64).optional().describe('The code after it, to resynchronise HOTP.'),
};

export const newAccount = { username: text, password: secret };

export const wantsCookie = z
  .boolean()
  .optional()
  .describe('For a page of this origin: sets a cookie, and gives csrfToken in place of token.');

const login = { expiresAt: time, mfaSetupRequired: z.literal(true).optional() };
export const cookieLogin = z.object({
  csrfToken: z.string().describe('Send it as x-csrf-token with every request, along with the cookie.'),
  ...login,
});
export const loggedIn = z.union([z.object({ token: z.string(), ...login }), cookieLogin]);

export const kindFilter = z.enum(['login', 'api']).optional();

export function paging(cursor: z.ZodType<string, string>): {
  limit: z.ZodType<number>;
  cursor: z.ZodOptional<z.ZodType<string, string>>;
} {
  return {
    limit: z.coerce.number().int().min(1).max(1000).default(100),
    cursor: cursor.optional().describe('The `next` of the page before.'),
  };
}

export function pageOf(item: z.ZodType): z.ZodType {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}

export function lifetimeDays(defaultDays: number): z.ZodType<number> {
  return z.number().positive().max(LIFETIME_DAYS_MAX).default(defaultDays);
}

export function afterDays(days: number): Date {
  return new Date(Date.now() + days * DAY_MS);
}

export const newToken = {
  name: text,
  expiresInDays: lifetimeDays(90),
  grants: narrowing.optional().describe("Narrows the token to what both these and its owner's roles allow."),
};

export const user = z.object({
  id,
  username: z.string(),
  roles,
  attributes,
  disabled: z.boolean(),
  secondFactor: z
    .enum(['totp', 'hotp'])
    .nullable()
    .describe('The kind of authenticator. Passkeys do not show here.'),
  passkeys: z.int(),
  lockedUntil: time.nullable(),
  createdAt: time,
  lastLoginAt: time.nullable(),
});

export const token = z.object({
  id,
  username: z.string(),
  kind: z.enum(['login', 'api']),
  name: z.string().nullable(),
  grants: narrowing.nullable(),
  issuedBy: z.string().nullable(),
  protocol: z.string(),
  address: z.string().nullable(),
  userAgent: z.string().nullable(),
  createdAt: time,
  expiresAt: time,
  current: z.boolean(),
});

export const createdToken = token.extend({ token: z.string().describe('Shown only now.') });
