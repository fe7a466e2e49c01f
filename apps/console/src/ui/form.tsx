import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Failure, Spinner } from './states.js';

/** What a form's controls hold, by name. */
export class Values {
  private readonly data: FormData;

  constructor(form: HTMLFormElement) {
    this.data = new FormData(form);
  }

  /** As it was typed. */
  text(name: string): string {
    return (this.data.get(name) as string | null) ?? '';
  }

  /** Without the spaces around it. Nothing, if it is empty. */
  optional(name: string): string | undefined {
    return this.text(name).trim() || undefined;
  }

  number(name: string): number | undefined {
    return this.optional(name) === undefined ? undefined : Number(this.text(name));
  }

  all(name: string): string[] {
    return this.data.getAll(name) as string[];
  }

  isOn(name: string): boolean {
    return this.data.has(name);
  }

  /** Lines of `name = value`, split at the first `=`. */
  pairs(name: string): [string, string][] {
    const lines = this.text(name).split('\n');
    return lines
      .filter((line) => line.trim() !== '')
      .map((line) => {
        const [, key, value] = /^\s*([^=]*?)\s*=\s*(.*?)\s*$/s.exec(line) ?? [];
        if (!key) throw new Error(`"${line.trim()}" must be written as name = value.`);
        return [key, value!];
      });
  }
}

export function pairsAsLines(pairs: Readonly<Record<string, string>>): string {
  return Object.entries(pairs)
    .map(([name, value]) => `${name} = ${value}`)
    .join('\n');
}

export interface FormProps {
  /** The text of the button. */
  readonly action: string;
  readonly isDangerous?: boolean;
  readonly onSubmit: (values: Values) => Promise<unknown>;
  readonly onCancel?: () => void;
  readonly children?: ReactNode;
}

/** Shows that it is being sent, and why that failed. What was typed stays. */
export function Form({ action, isDangerous, onSubmit, onCancel, children }: FormProps): ReactNode {
  // The values may be a password, which the cache of calls should not keep.
  const { mutate, isPending, error } = useMutation({ mutationFn: onSubmit, gcTime: 0 });
  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault();
        if (!isPending) mutate(new Values(event.currentTarget));
      }}
    >
      {children}
      {error && <Failure error={error} />}
      <div className="form-actions">
        {onCancel && (
          <button type="button" onClick={onCancel}>
            Cancel
          </button>
        )}
        <button className={isDangerous ? 'danger' : 'primary'} aria-disabled={isPending}>
          {isPending && <Spinner />} {action}
        </button>
      </div>
    </form>
  );
}
