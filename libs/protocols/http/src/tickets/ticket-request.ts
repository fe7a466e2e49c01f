import type { NewTicket } from '#identity/auth';
import { InvalidJsonError, isJsonObject, type JsonValue, toJsonText } from '../json-body.js';
import { type Invalid, TicketError } from './ticket-errors.js';

const PAYLOAD_BYTES_MAX = 65_536;
const TICKET_LENGTH = { min: 1, max: 200 };
const COUNT_MAX = 2 ** 31 - 1;
const LOGIN_SECONDS_MAX = 300;

/** Reads a body's fields, and gathers their faults as Authen does. */
class Fields {
  private readonly faults: Invalid[] = [];
  private readonly body: Record<string, unknown>;

  constructor(body: unknown) {
    if (!isJsonObject(body)) throw new InvalidJsonError('it is not an object');
    this.body = body;
  }

  get(field: string): unknown {
    return this.body[field];
  }

  fault(field: string, code: number, error: string, data: object | null = null): void {
    this.faults.push({ code, error, data, field });
  }

  count(field: string, usual: number, max: number): number {
    const given = this.body[field] === undefined ? usual : this.body[field];
    const value = typeof given === 'string' && /^[-+]?\d+$/.test(given) ? Number(given) : given;
    if (typeof value !== 'number' || !Number.isInteger(value)) this.fault(field, 1005, 'must be a number');
    else if (value < 0) this.fault(field, 1006, 'must be greater or equal to 0', { min: 0 });
    else if (value > max) this.fault(field, 1007, `must be less than or equal to ${max}`, { max });
    return value as number;
  }

  flag(field: string): boolean {
    const value = this.body[field] ?? false;
    if (typeof value !== 'boolean') this.fault(field, 1009, 'must be true or false');
    return value === true;
  }

  rejectFaults(): void {
    if (this.faults.length > 0)
      throw new TicketError('invalid_request', { code: 2004, error: 'invalid data', invalid: this.faults });
  }
}

export function readNewTicket(body: unknown): NewTicket {
  const fields = new Fields(body);
  const isLogin = fields.flag('login');
  const ttl = fields.count('ttl', 60, isLogin ? LOGIN_SECONDS_MAX : COUNT_MAX);
  const uses = fields.count('uses', 1, isLogin ? 1 : COUNT_MAX);
  const lifts = (flag: string, limit: string): boolean => {
    const isLifted = fields.flag(flag);
    if (isLifted && (isLogin || fields.get(limit) !== undefined))
      fields.fault(flag, 1009, `must be false when ${isLogin ? 'login' : limit} is given`);
    return isLifted;
  };
  const [isUnlimited, isLasting] = [lifts('unlimited_uses', 'uses'), lifts('no_expiry', 'ttl')];
  fields.rejectFaults();

  const payload = toJsonText((fields.get('payload') ?? null) as JsonValue);
  if (Buffer.byteLength(payload) > PAYLOAD_BYTES_MAX)
    throw new TicketError('invalid_request', {
      code: 102_010,
      error: `ticket payload is over ${PAYLOAD_BYTES_MAX} bytes`,
    });
  return {
    isLogin,
    payload,
    usesLeft: isUnlimited ? null : uses,
    expiresAt: isLasting ? null : new Date(Date.now() + ttl * 1000),
  };
}

export function readTicket(body: unknown): string {
  const fields = new Fields(body);
  const ticket = fields.get('ticket');
  const { min, max } = TICKET_LENGTH;
  if (ticket === undefined) fields.fault('ticket', 1001, 'required');
  else if (typeof ticket !== 'string') fields.fault('ticket', 1002, 'must be a string');
  else if (ticket.length < min || ticket.length > max)
    fields.fault('ticket', 1003, `must be between ${min} and ${max} characters`, TICKET_LENGTH);
  else if (!/^[A-Za-z0-9+/]+$/.test(ticket) || ticket.length % 4 === 1)
    fields.fault('ticket', 101_002, 'Ticket must be a base64 encoded value');
  fields.rejectFaults();
  return ticket as string;
}
