// Dialogs are held above the pages: the row whose button opened one may go away meanwhile.
import { createContext, type ReactNode, use, useEffect, useMemo, useState } from 'react';
import { useLocation } from 'wouter';
import { Dialog } from './dialog.js';

export interface Opening {
  readonly title: string;
  readonly isWide?: boolean;
  /** Keeps it open when the page changes, as for a secret that is shown once. */
  readonly isKept?: boolean;
  readonly content: ReactNode;
}

/** Opens a dialog. Inside one it takes that one's place, and null closes that one: never another, however late it comes. */
type Show = (opening: Opening | null) => void;
type Change = (change: (open: Numbered[]) => Numbered[]) => void;
type Numbered = Opening & { readonly id: number };

const ShowContext = createContext<Show>(() => undefined);
let lastId = 0;

function showing(change: Change, ownId?: number): Show {
  return (opening) => {
    const added = opening ? [{ ...opening, id: ++lastId }] : [];
    change((open) => [...open.filter(({ id }) => id !== ownId), ...added]);
  };
}

export function DialogStack({ children }: { children: ReactNode }): ReactNode {
  const [open, change] = useState<Numbered[]>([]);
  const [location] = useLocation();
  useEffect(() => change((all) => all.filter(({ isKept }) => isKept)), [location]);
  return (
    <ShowContext value={useMemo(() => showing(change), [])}>
      {children}
      {open.map(({ id, title, isWide, content }) => {
        const show = showing(change, id);
        return (
          <ShowContext key={id} value={show}>
            <Dialog title={title} isWide={isWide} onClose={() => show(null)}>
              {content}
            </Dialog>
          </ShowContext>
        );
      })}
    </ShowContext>
  );
}

export function useDialog(): Show {
  return use(ShowContext);
}
