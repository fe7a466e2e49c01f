import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { didYouMean, UsageError } from './usage-error.js';

/** A parser for one type of setting value, such as a port or a duration. */
export interface Kind<T> {
  /** Stands for the value in `--help`. A switch has none. */
  readonly placeholder?: string;
  /** Joins the values of a repeated flag. Without it, the last one wins. */
  readonly joiner?: string;
  /** Throws `InvalidValueError`. */
  parse(text: string): T;
}

/** Its message completes the sentence "--flag must be …". */
export class InvalidValueError extends Error {
  constructor(
    expected: string,
    readonly hint: string = '',
  ) {
    super(expected);
  }
}

/** `source` is the flag or variable that gave the text. */
export function parseValue<T>(kind: Kind<T>, text: string, source: string, isSecret: boolean = false): T {
  try {
    return kind.parse(text);
  } catch (error) {
    if (!(error instanceof InvalidValueError)) throw error;
    const instead = isSecret ? '' : `, not ${JSON.stringify(text)}`;
    throw new UsageError(`${source} must be ${error.message}${instead}.${error.hint}`);
  }
}

export const onOff: Kind<boolean> = {
  parse(text: string): boolean {
    const word = text.trim().toLowerCase();
    if (['true', '1', 'yes', 'on'].includes(word)) return true;
    if (['false', '0', 'no', 'off'].includes(word)) return false;
    throw new InvalidValueError('true or false', didYouMean(word, ['true', 'false']));
  },
};

export function matching(placeholder: string, pattern: RegExp, expected: string): Kind<string> {
  return {
    placeholder,
    parse(text: string): string {
      if (!pattern.test(text.trim())) throw new InvalidValueError(expected);
      return text.trim();
    },
  };
}

export const token: Kind<string> = matching(
  'TOKEN',
  /^[^\s\p{Cc}]{1,1024}$/u,
  'up to 1024 characters without spaces',
);

export const postgresUrl: Kind<string> = matching(
  'URL',
  /^postgres(ql)?:\/\/[^\s/?#]*(\/[^\s?#@]*)?(\?[^\s#]*)?$/,
  'a URL such as postgres://user:password@host/database, with the password percent-encoded',
);

export const sql: Kind<string> = { placeholder: 'SQL', joiner: '\n;', parse: (text: string): string => text };

/** One on each line, since a URI may hold commas and spaces. */
export const namedUris: Kind<readonly { readonly name: string; readonly uri: string }[]> = {
  placeholder: 'NAME=URI',
  joiner: '\n',
  parse: (text: string) =>
    text
      .split(/[\r\n]+/)
      .filter((line) => line.trim() !== '')
      .map((line) => {
        const [, name, uri] = /^\s*([^=/:\s]+)\s*=\s*(.*\S)/.exec(line) ?? [];
        if (!name || !uri) throw new InvalidValueError('a name and a place, as in orders=data/orders.csv');
        return { name, uri };
      }),
};

export function path(placeholder: string): Kind<string> {
  return {
    placeholder,
    parse(text: string): string {
      if (text.trim() === '') throw new InvalidValueError('a path');
      // No shell expands the tilde in `--flag=~/x` or in a `.env` file.
      return text.replace(/^~(?=$|[/\\])/, () => homedir());
    },
  };
}

export function integer(min: number, max: number, placeholder: string = 'N'): Kind<number> {
  return {
    placeholder,
    parse(text: string): number {
      const value = /^[-+]?\d+$/.test(text.trim()) ? Number(text) : NaN;
      if (value >= min && value <= max) return value;
      const hint = Number.isNaN(value) ? '' : ` The nearest is ${value < min ? min : max}.`;
      throw new InvalidValueError(`a whole number from ${min} to ${max}`, hint);
    },
  };
}

export const port: Kind<number> = integer(0, 65_535, 'PORT');

export const host: Kind<string> = {
  placeholder: 'HOST',
  parse(text: string): string {
    const name = text.trim().replace(/^\[(.*)\]$/, '$1');
    if (isIP(name) !== 0 || /^(?![\d.]+$)[\w.-]+$/.test(name)) return name.toLowerCase();
    throw new InvalidValueError('an IP address or a host name, without a port');
  },
};

export const origin: Kind<string> = {
  placeholder: 'ORIGIN',
  parse(text: string): string {
    if (text === '*') return text;
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (url?.host && ['', '/'].includes(url.pathname)) return `${url.protocol}//${url.host}`;
    throw new InvalidValueError('an origin such as https://app.example.com, or *');
  },
};

export interface Subnet {
  readonly address: string;
  readonly prefix: number;
  readonly family: 'ipv4' | 'ipv6';
}

export const subnet: Kind<Subnet> = {
  placeholder: 'CIDR',
  parse(text: string): Subnet {
    const [, address = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
    const bits = isIP(address) === 4 ? 32 : 128;
    const prefix = Number(length ?? bits);
    if (isIP(address) === 0 || prefix > bits)
      throw new InvalidValueError('addresses or ranges, such as 10.0.0.0/8');
    return { address, prefix, family: bits === 32 ? 'ipv4' : 'ipv6' };
  },
};

export const key: Kind<Buffer> = {
  placeholder: 'KEY',
  parse(text: string): Buffer {
    if (/^[\da-f]{64}$/i.test(text)) return Buffer.from(text, 'hex');
    if (/^[\w+/-]{43}=?$/.test(text)) return Buffer.from(text, 'base64');
    throw new InvalidValueError('32 bytes in Base64 or hex', ' `openssl rand -base64 32` makes one.');
  },
};

/** A string that is kept exactly as given, without trimming. */
export function verbatim(placeholder: string): Kind<string> {
  return { placeholder, parse: (text: string): string => text };
}

export function choice<const Word extends string>(placeholder: string, words: readonly Word[]): Kind<Word> {
  return {
    placeholder,
    parse(text: string): Word {
      const word = words.find((known) => known === text.trim().toLowerCase());
      if (word === undefined)
        throw new InvalidValueError(`one of ${words.join(', ')}`, didYouMean(text, words));
      return word;
    },
  };
}

export function listOf<T>(item: Kind<T>): Kind<readonly T[]> {
  return {
    placeholder: `${item.placeholder},…`,
    joiner: ',',
    parse: (text: string): T[] =>
      text
        .split(/[\s,]+/)
        .filter((part) => part !== '')
        .map((part) => item.parse(part)),
  };
}

/** Parses a number with a unit into the base unit. NaN if the text is not of that form. */
function quantity(text: string, units: Readonly<Record<string, number>>): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  return Math.round(Number(amount) * (Object.hasOwn(units, unit) ? units[unit]! : NaN));
}

// Kubernetes writes 4Gi and 4G where DuckDB writes 4GiB and 4GB.
const BYTE_UNITS: Record<string, number> = { '': 1, b: 1 };
for (const [index, letter] of ['k', 'm', 'g', 't'].entries()) {
  BYTE_UNITS[letter] = BYTE_UNITS[`${letter}b`] = 1000 ** (index + 1);
  BYTE_UNITS[`${letter}i`] = BYTE_UNITS[`${letter}ib`] = 1024 ** (index + 1);
}

/** Parses to bytes. */
export function size(min: string, max: string): Kind<number> {
  return {
    placeholder: 'SIZE',
    parse(text: string): number {
      const bytes = quantity(text, BYTE_UNITS);
      if (bytes >= quantity(min, BYTE_UNITS) && bytes <= quantity(max, BYTE_UNITS)) return bytes;
      throw new InvalidValueError(`a size from ${min} to ${max}, such as 64MB or 128MiB`);
    },
  };
}

const TIME_UNITS = { ms: 1, '': 1000, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 };

/** Parses to milliseconds. Node's timers overflow a little past 24 days. */
export function duration(min: string): Kind<number> {
  return {
    placeholder: 'TIME',
    parse(text: string): number {
      const ms = quantity(text, TIME_UNITS);
      if (ms >= quantity(min, TIME_UNITS) && ms <= 24 * TIME_UNITS.d) return ms;
      throw new InvalidValueError(`a time from ${min} to 24d, such as 500ms, 30s, 5m or 2h`);
    },
  };
}
