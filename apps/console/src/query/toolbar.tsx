import { Download, Play, Square } from 'lucide-react';
import type { ReactNode } from 'react';
import { ActionButton, DialogButton } from '../ui/dialogs.js';
import { DownloadForm } from './download.js';
import { isUnderWay, type Run } from './runner.js';
import { SaveButton } from './side/saved-queries.js';
import { isQuery, lastStatement } from './statements.js';
import type { Workspace } from './workspace.js';

const RUN_KEYS = /Mac|iP/.test(navigator.userAgent) ? '⌘ ↵' : 'Ctrl ↵';

interface ToolbarProps {
  readonly workspace: Workspace;
  readonly run: Run | undefined;
  readonly hasSession: boolean;
}

export function Toolbar({ workspace, run, hasSession }: ToolbarProps): ReactNode {
  const { runner, editor } = workspace;
  const isBusy = isUnderWay(run);
  const statement = run?.rows && !isBusy ? lastStatement(run.sql) : undefined;
  return (
    <div className="toolbar">
      <button
        type="button"
        className="primary"
        aria-disabled={isBusy}
        onClick={() => void workspace.run()}
        title="Runs the selection, or else everything"
      >
        <Play /> Run <kbd aria-hidden>{RUN_KEYS}</kbd>
      </button>
      <button type="button" aria-disabled={!isBusy} onClick={() => runner.cancel()}>
        <Square /> Cancel
      </button>
      <span className="spacer" />
      {hasSession && <ActionButton label="End session" onAct={() => runner.endSession()} />}
      {statement && isQuery(statement) && (
        <DialogButton
          label={
            <>
              <Download /> Download
            </>
          }
          title="Download the result"
        >
          <DownloadForm sql={statement.text} connection={runner.connection} />
        </DialogButton>
      )}
      <SaveButton editor={editor} />
    </div>
  );
}
