import type { ReactNode } from 'react';
import { useTitle } from '../ui/layout.js';

/** The frame of the pages that come before a login. */
export function EntryCard({ title, children }: { title: string; children: ReactNode }): ReactNode {
  useTitle(title);
  return (
    <main className="entry">
      <div className="brand">
        <img src="icon.svg" alt="" /> Perigee
      </div>
      <div className="card stack">
        <h1>{title}</h1>
        {children}
      </div>
    </main>
  );
}
