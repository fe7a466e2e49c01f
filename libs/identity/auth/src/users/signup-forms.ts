import { Injectable } from '@nestjs/common';
import { Keyring } from '#platform/metadata';

export interface SignUpForm {
  /** The time at which the form was issued, encrypted. */
  readonly form: string;
  readonly minFillMs: number;
}

export interface FilledForm {
  readonly username: string;
  readonly password: string;
  readonly form?: string;
  /** A honeypot field, which people do not see and so leave empty. */
  readonly website?: string;
}

export interface BotCheckFailure {
  /** For the audit row. */
  readonly outcome: 'trap_field' | 'trap_time' | 'wrong_form';
  readonly message: string;
}

const MIN_FILL_MS = 2000;

/** Allows for a form that was issued by a replica whose clock is slightly ahead. */
const CLOCK_SLACK_MS = 500;
const LIFETIME_HOURS = 24;
const CONTEXT = 'sign-up form';

/** Detects form-filling bots by a honeypot field and a minimum fill time. Access control is the invite's job. */
@Injectable()
export class SignUpForms {
  constructor(private readonly keyring: Keyring) {}

  issue(): SignUpForm {
    return { form: this.keyring.seal(Buffer.from(String(Date.now())), CONTEXT), minFillMs: MIN_FILL_MS };
  }

  detectBot({ username, password, form, website = '' }: FilledForm): BotCheckFailure | undefined {
    // A password manager may fill the honeypot with the user name or the password.
    if (!['', username, password].some((filled) => filled.trim() === website.trim()))
      return {
        outcome: 'trap_field',
        message: 'The hidden field website must stay empty. Load the page again.',
      };
    if (form === undefined) return undefined;
    const ageMs = this.ageOf(form);
    if (ageMs === undefined || ageMs > LIFETIME_HOURS * 3_600_000)
      return {
        outcome: 'wrong_form',
        message: `The form is not this server's, or more than ${LIFETIME_HOURS} hours old. Load the page again.`,
      };
    if (ageMs >= MIN_FILL_MS - CLOCK_SLACK_MS) return undefined;
    return {
      outcome: 'trap_time',
      message: `The form was sent within ${MIN_FILL_MS / 1000} s of loading. Send it again.`,
    };
  }

  private ageOf(form: string): number | undefined {
    try {
      return Date.now() - Number(this.keyring.open(form, CONTEXT).toString());
    } catch {
      return undefined;
    }
  }
}
