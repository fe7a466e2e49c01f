// Labelled controls. They keep their own values, which is what password managers work best with.
import { type ComponentProps, type ReactNode, useId, useState } from 'react';

interface Labels {
  readonly label: string;
  readonly hint?: ReactNode;
}

interface Ties {
  readonly id: string;
  readonly 'aria-describedby': string | undefined;
}

function Labelled({ label, hint, children }: Labels & { children: (ties: Ties) => ReactNode }): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, 'aria-describedby': hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

const VERBATIM = { autoComplete: 'off', autoCapitalize: 'none', spellCheck: false } as const;

export function Field({ label, hint, ...input }: Labels & ComponentProps<'input'>): ReactNode {
  return (
    <Labelled label={label} hint={hint}>
      {(ties) => <input {...ties} {...VERBATIM} {...input} />}
    </Labelled>
  );
}

export function CodeField({ label, hint, ...area }: Labels & ComponentProps<'textarea'>): ReactNode {
  return (
    <Labelled label={label} hint={hint}>
      {(ties) => <textarea {...ties} {...VERBATIM} rows={3} {...area} />}
    </Labelled>
  );
}

/** A value, or a value and its label. */
export type Choice = string | readonly [string, string];

type SelectProps = Labels & ComponentProps<'select'> & { readonly choices: readonly Choice[] };

export function Select({ label, hint, choices, ...select }: SelectProps): ReactNode {
  const pairs = choices.map((choice) => (typeof choice === 'string' ? [choice, choice] : choice));
  return (
    <Labelled label={label} hint={hint}>
      {(ties) => (
        <select {...ties} {...select}>
          {pairs.map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  );
}

export function Checkbox({ label, ...input }: { label: string } & ComponentProps<'input'>): ReactNode {
  return (
    <label className="checkbox">
      <input type="checkbox" {...input} /> {label}
    </label>
  );
}

export function NewPassword({ label = 'Password' }: { label?: string }): ReactNode {
  return (
    <Field
      label={label}
      name="password"
      type="password"
      autoComplete="new-password"
      minLength={12}
      required
      hint="12 characters or more."
    />
  );
}

export function CurrentPassword({
  label = 'Password',
  name = 'password',
}: {
  label?: string;
  name?: string;
}): ReactNode {
  return <Field label={label} name={name} type="password" autoComplete="current-password" required />;
}

export function OneTimeCode({ hint }: { hint?: string }): ReactNode {
  return <Field label="Code" name="code" autoComplete="one-time-code" required autoFocus hint={hint} />;
}

interface PairsProps extends Labels {
  readonly name: string;
  /** What the two sides are called. */
  readonly sides: readonly [string, string];
  readonly initial?: Readonly<Record<string, string>>;
}

/** Rows of a name and a value. There is always an empty one at the end. */
export function PairsField({ label, hint, name, sides, initial = {} }: PairsProps): ReactNode {
  const given = Object.entries(initial);
  const [count, setCount] = useState(given.length + 1);
  return (
    <fieldset className="pairs">
      <legend>{label}</legend>
      {Array.from({ length: count }, (_, at) => (
        <div key={at} onInput={() => setCount(Math.max(count, at + 2))}>
          <input
            {...VERBATIM}
            name={`${name}.key`}
            aria-label={`${sides[0]} ${at + 1}`}
            placeholder={sides[0]}
            defaultValue={given[at]?.[0]}
          />
          <textarea
            {...VERBATIM}
            name={`${name}.value`}
            aria-label={`${sides[1]} ${at + 1}`}
            placeholder={sides[1]}
            defaultValue={given[at]?.[1]}
            rows={given[at]?.[1].split('\n').length ?? 1}
          />
        </div>
      ))}
      <small>{hint}</small>
    </fieldset>
  );
}
