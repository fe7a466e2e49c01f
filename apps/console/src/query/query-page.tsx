import {
  type ReactNode,
  useCallback,
  useEffect,
  useLayoutEffect,
  useState,
  useSyncExternalStore,
} from 'react';
import { Note } from '../ui/states.js';
import { Tabs } from '../ui/tabs.js';
import { useCatalog } from './catalog.js';
import { Results } from './results.js';
import { History } from './side/history.js';
import { SavedQueries } from './side/saved-queries.js';
import { SchemaBrowser } from './side/schema-browser.js';
import { Toolbar } from './toolbar.js';
import { useWorkspace } from './workspace.js';

const PANELS = ['Tables', 'History', 'Saved'] as const;

export default function QueryPage({ isShown }: { isShown: boolean }): ReactNode {
  const workspace = useWorkspace();
  const { editor, runner } = workspace;
  const { run, session, notice } = useSyncExternalStore(runner.subscribe, runner.snapshot);
  const catalog = useCatalog(isShown);
  const [panel, setPanel] = useState<(typeof PANELS)[number]>('Tables');
  const holdEditor = useCallback((holder: HTMLElement | null) => holder?.append(editor.element), [editor]);
  // Before the tables show: a new catalog closes the list of completions, and must not do so under the first keys.
  useLayoutEffect(() => catalog.data && editor.complete(catalog.data), [catalog.data, editor]);
  useEffect(() => {
    if (!isShown) return;
    document.title = 'Query · Perigee';
    // On a phone that would bring up the keyboard.
    if (matchMedia('(pointer: fine)').matches) editor.focus();
  }, [isShown, editor]);
  return (
    <div className="query">
      <h1 className="unseen">Query</h1>
      <div className="work">
        <Toolbar workspace={workspace} run={run} hasSession={session !== undefined} />
        <div role="status">{notice && <Note warns>{notice}</Note>}</div>
        <div className="editor" ref={holdEditor} />
        <Results workspace={workspace} run={run} />
      </div>
      <aside aria-label="Tables and past queries">
        <Tabs label="Side panel" names={PANELS} chosen={panel} onChoose={setPanel}>
          {panel === 'Tables' && <SchemaBrowser catalog={catalog} workspace={workspace} />}
          {panel === 'History' && <History editor={editor} />}
          {panel === 'Saved' && <SavedQueries editor={editor} />}
        </Tabs>
      </aside>
    </div>
  );
}
