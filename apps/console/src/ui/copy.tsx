import { Check, Copy } from 'lucide-react';
import { type ReactNode, useRef, useState } from 'react';
import { useDialog } from './dialog-stack.js';
import { Note } from './states.js';

const CONFIRM_MS = 2000;

/** A block of text with a copy button. */
export function Copyable({ label, text }: { label: string; text: string }): ReactNode {
  const block = useRef<HTMLPreElement>(null);
  const [outcome, setOutcome] = useState<'Copied' | 'Selected'>();
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome('Copied');
    } catch {
      // A page on plain HTTP has no clipboard.
      getSelection()!.selectAllChildren(block.current!);
      setOutcome('Selected');
    }
    setTimeout(() => setOutcome(undefined), CONFIRM_MS);
  };
  return (
    <div className="copyable">
      <pre ref={block} role="group" aria-label={label} tabIndex={0}>
        {text}
      </pre>
      <button type="button" onClick={() => void copy()}>
        {outcome ? <Check /> : <Copy />} <span aria-live="polite">{outcome ?? 'Copy'}</span>
      </button>
    </div>
  );
}

/** For a dialog: a secret that the server will not give again. */
export function ShownOnce({
  label,
  text,
  children,
}: {
  label: string;
  text: string;
  children: ReactNode;
}): ReactNode {
  const show = useDialog();
  return (
    <div className="stack">
      <p>{children}</p>
      <Copyable label={label} text={text} />
      <Note warns>This is shown only now.</Note>
      <div className="form-actions">
        <button type="button" className="primary" onClick={() => show(null)}>
          Done
        </button>
      </div>
    </div>
  );
}
