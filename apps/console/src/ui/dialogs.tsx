// Buttons that open a dialog.
import { isValidElement, type ReactNode, useEffect, useRef, useState } from 'react';
import { type Opening, useDialog } from './dialog-stack.js';
import { Form, type FormProps, type Values } from './form.js';
import { Failure } from './states.js';

export interface ButtonLook {
  readonly label: ReactNode;
  readonly className?: string;
  /** For a screen reader, where each row has a button of the same label. */
  readonly 'aria-label'?: string;
}

export function DialogButton({
  title,
  isWide,
  children,
  label,
  ...look
}: ButtonLook & Omit<Opening, 'content'> & { children: ReactNode }): ReactNode {
  const show = useDialog();
  return (
    <button type="button" {...look} onClick={() => show({ title, isWide, content: children })}>
      {label}
    </button>
  );
}

type DialogFormProps = Omit<FormProps, 'onCancel'> & { readonly title: string };

/** Closes once it is sent. If `onSubmit` gives an element, such as a new secret, that shows instead. */
export function DialogForm({ title, onSubmit, ...form }: DialogFormProps): ReactNode {
  const show = useDialog();
  const isOpen = useRef(true);
  useEffect(
    () => () => {
      isOpen.current = false;
    },
    [],
  );
  const submit = async (values: Values): Promise<void> => {
    try {
      const next = await onSubmit(values);
      show(isValidElement(next) ? { title, content: next, isKept: true } : null);
    } catch (error) {
      if (isOpen.current) throw error;
      // The form is gone, but whoever sent it must still learn that it failed.
      if ((error as Error).name !== 'AbortError')
        show({ title, content: <Failure error={error as Error} /> });
    }
  };
  return <Form {...form} onSubmit={submit} onCancel={() => show(null)} />;
}

export function FormButton({
  label,
  className,
  'aria-label': name,
  ...form
}: ButtonLook & DialogFormProps): ReactNode {
  return (
    <DialogButton label={label} className={className} aria-label={name} title={form.title}>
      <DialogForm {...form} />
    </DialogButton>
  );
}

interface ConfirmProps {
  readonly verb: string;
  readonly what: string;
  readonly onConfirm: () => Promise<unknown>;
  /** Explains the consequences of the action. */
  readonly children: ReactNode;
}

export function ConfirmButton({ verb, what, onConfirm, children }: ConfirmProps): ReactNode {
  const name = `${verb} ${what}`;
  return (
    <FormButton
      label={verb}
      aria-label={name}
      title={`${name}?`}
      action={verb}
      isDangerous
      onSubmit={onConfirm}
    >
      <p>{children}</p>
    </FormButton>
  );
}

/** Acts at once. Only a failure opens a dialog. */
export function ActionButton({
  label,
  onAct,
  ...look
}: ButtonLook & { onAct: () => Promise<unknown> }): ReactNode {
  const show = useDialog();
  const [isBusy, setBusy] = useState(false);
  const act = (): void => {
    setBusy(true);
    onAct()
      .catch((error: Error) => show({ title: 'That did not work', content: <Failure error={error} /> }))
      .finally(() => setBusy(false));
  };
  return (
    <button
      type="button"
      {...look}
      aria-disabled={isBusy}
      aria-busy={isBusy}
      onClick={isBusy ? undefined : act}
    >
      {label}
    </button>
  );
}
