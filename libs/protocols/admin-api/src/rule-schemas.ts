import { z } from 'zod';
import { schemas } from '#protocols/account-api';

export const sqlText = z.string().regex(/^[^\0\p{Cs}]*$/u, 'must be valid Unicode without NUL');

export const byRole = z.strictObject({ role: schemas.text.optional(), ...schemas.paging(schemas.id) });
export type ByRole = z.infer<typeof byRole>;

export const stored = { id: schemas.id, role: z.string(), createdBy: z.string(), createdAt: schemas.time };
