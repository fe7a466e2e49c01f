import { z } from 'zod';

const SECONDS_PER_DAY = 86_400;

export const queryBodySchema = z.strictObject({
  sql: z.string().meta({
    description: 'One statement or several. The last one gives the result.',
    example: 'SELECT 42 AS answer',
  }),
  params: z
    .union([z.array(z.unknown()), z.record(z.string(), z.unknown())], {
      error: 'must be an array or an object',
    })
    .nullish()
    .describe('Values for the last statement: an array for ? and $1, an object for $name.'),
  session: z.string().optional().describe('The id of a session to run in.'),
  id: z
    .string()
    .regex(/^[\w-]{1,128}$/, 'must be 1 to 128 letters, digits, _ or -')
    .optional()
    .describe('An id of your choice, by which to ask for progress and outcome.'),
  timeoutSeconds: z
    .number()
    .positive()
    .max(24 * SECONDS_PER_DAY)
    .optional()
    .describe("Shortens the server's time limit."),
  cache: z.boolean().optional().describe('false neither reads the result cache nor fills it.'),
  escapeFormulas: z
    .boolean()
    .optional()
    .describe('CSV only: keeps spreadsheets from running text as formulas.'),
});
