import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { type Enrolled, FactorsService } from '#identity/auth';
import { ALGORITHMS, RANGES } from '#identity/otp';
import type { Caller } from '#platform/common';
import { CurrentCaller, Route, ValidBody } from '#protocols/http';
import * as schemas from './schemas.js';

const within = ({ min, max }: { min: number; max: number }): z.ZodNumber =>
  z.number().int().min(min).max(max);

const enrolment = {
  secret: z
    .string()
    .max(16_384)
    .optional()
    .describe(
      'To import: Base32, an otpauth:// URI, or an otpauth-migration:// export of Google Authenticator.',
    ),
  account: schemas.text.optional().describe('Which account of an export that has several.'),
  algorithm: z
    .string()
    .toLowerCase()
    .transform((name) => name.replace('-', ''))
    .pipe(z.enum(ALGORITHMS))
    .optional()
    .describe('SHA1, SHA256 or SHA512.'),
  digits: within(RANGES.digits).optional(),
  password: schemas.secret.optional().describe('Needed if you have a passkey.'),
};

const totp = z.strictObject({
  ...enrolment,
  period: within(RANGES.period).optional().describe('In seconds.'),
  window: within({ min: 0, max: 10 }).default(1).describe('Periods of drift that are allowed each way.'),
});

const hotp = z.strictObject({
  ...enrolment,
  counter: within(RANGES.counter).optional(),
  window: within({ min: 0, max: 50 }).default(10).describe('Codes that may be skipped.'),
});

const submittedCode = z.strictObject(schemas.submittedCode);
type SubmittedCode = z.infer<typeof submittedCode>;

const codeOrPassword = submittedCode
  .extend({ password: schemas.secret.describe('In place of a code, if you have only passkeys.') })
  .partial()
  .refine(
    ({ code, password }) => (code === undefined) !== (password === undefined),
    'needs either code or password',
  );

const enrolled = z.object({
  secret: z.string(),
  uri: z.string(),
  qr: z.string().describe('A PNG, as a data URL.'),
});
const codes = z.object({ backupCodes: z.array(z.string()) });
type Codes = z.infer<typeof codes>;

@ApiTags('Your second factor')
@ApiBearerAuth()
@Controller('api/auth/mfa')
export class FactorsController {
  constructor(private readonly factors: FactorsService) {}

  @Route('POST /totp', 'Begin to enrol a time-based authenticator', enrolled)
  enrolTotp(
    @CurrentCaller() caller: Caller,
    @ValidBody(totp) { window, ...key }: z.infer<typeof totp>,
  ): Promise<Enrolled> {
    return this.factors.enrol(caller, { ...key, kind: 'totp', tolerance: window });
  }

  @Route('POST /totp/confirm', 'Turn it on with its first code', codes)
  async confirmTotp(
    @CurrentCaller() caller: Caller,
    @ValidBody(submittedCode) body: SubmittedCode,
  ): Promise<Codes> {
    return { backupCodes: await this.factors.confirm(caller, 'totp', body) };
  }

  @Route('POST /hotp', 'Begin to enrol a counter-based authenticator', enrolled)
  enrolHotp(
    @CurrentCaller() caller: Caller,
    @ValidBody(hotp) { window, ...key }: z.infer<typeof hotp>,
  ): Promise<Enrolled> {
    return this.factors.enrol(caller, { ...key, kind: 'hotp', tolerance: window });
  }

  @Route('POST /hotp/confirm', 'Turn it on with its first code', codes)
  async confirmHotp(
    @CurrentCaller() caller: Caller,
    @ValidBody(submittedCode) body: SubmittedCode,
  ): Promise<Codes> {
    return { backupCodes: await this.factors.confirm(caller, 'hotp', body) };
  }

  @Route('POST /backup-codes', 'Replace your backup codes', codes)
  async replaceCodes(
    @CurrentCaller() caller: Caller,
    @ValidBody(codeOrPassword) { code, nextCode, password }: z.infer<typeof codeOrPassword>,
  ): Promise<Codes> {
    const renewal =
      code === undefined
        ? this.factors.replaceBackupCodesByPassword(caller, password!)
        : this.factors.replaceBackupCodes(caller, { code, nextCode });
    return { backupCodes: await renewal };
  }

  @Route('POST /remove', 'Remove your authenticator')
  remove(@CurrentCaller() caller: Caller, @ValidBody(submittedCode) body: SubmittedCode): Promise<void> {
    return this.factors.remove(caller, body);
  }
}
