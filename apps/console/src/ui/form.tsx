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

  /** Of a `PairsField`, without its empty rows. */
  pairs(name: string): [string, string][] {
    const values = this.all(`${name}.value`);
    const pairs = this.all(`${name}.key`).map((key, at): [string, string] => [key, values[at]!.trim()]);
    const half = pairs.find(([key, value]) => (key === '') !== (value === ''));
    if (half) throw new Error(`The row with "${half.join('')}" is only half filled in.`);
    return pairs.filter(([key]) => key !== '');
  }
}

/** Only the fields that were edited, so that saving does not undo what someone else has changed meanwhile. */
export function changedFrom<Fields extends object>(before: Fields, edited: Partial<Fields>): Partial<Fields> {
  const isChanged = ([name, value]: [string, unknown]): boolean =>
    JSON.stringify(value) !== JSON.stringify(before[name as keyof Fields]);
  return Object.fromEntries(Object.entries(edited).filter(isChanged)) as Partial<Fields>;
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
