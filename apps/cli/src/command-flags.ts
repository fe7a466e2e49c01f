import {
  type FlagSpec,
  helpLine,
  type Kind,
  kinds,
  parseCommandLine,
  parseValue,
  UsageError,
} from '#platform/config';

export interface Runnable {
  readonly help: (args: readonly string[]) => string;
  readonly run: (args: string[]) => Promise<number> | number;
}

export interface CommandFlag {
  readonly name: string;
  readonly short?: string;
  /** Absent for a switch. */
  readonly placeholder?: string;
  readonly description: string;
}

/** The parsed flags and arguments of any command but `serve`. */
export class Arguments {
  readonly positionals: readonly string[];
  private readonly given: readonly { readonly spec: FlagSpec; readonly value: string }[];

  constructor(
    args: readonly string[],
    flags: readonly CommandFlag[],
    positionalsMax: number,
    advice: string = 'See --help.',
  ) {
    const specs = flags.map((flag) => ({ ...flag, takesValue: flag.placeholder !== undefined }));
    ({ flags: this.given, positionals: this.positionals } = parseCommandLine(args, specs));
    if (this.positionals.length > positionalsMax) {
      throw new UsageError(`Too many arguments. ${advice}`);
    }
  }

  all(name: string): string[] {
    return this.given.filter(({ spec }) => spec.name === name).map(({ value }) => value);
  }

  text(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  isOn(name: string): boolean {
    return this.parsed(name, kinds.onOff) ?? false;
  }

  parsed<T>(name: string, kind: Kind<T>): T | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : parseValue(kind, text, `--${name}`);
  }
}

export function helpPage(usage: string, summary: string, flags: readonly CommandFlag[]): string {
  const lines = flags.map(({ name, short, placeholder, description }) =>
    helpLine([short && `-${short},`, `--${name}`, placeholder].filter(Boolean).join(' '), description),
  );
  return [`Usage: perigee ${usage}`, '', summary, '', ...lines, ''].join('\n');
}
