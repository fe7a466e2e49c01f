import { useEffect, useState } from 'react';
import { splitStatements } from '#sql-text';
import { useMe } from '../api/login.js';
import { replies } from '../api/server.js';
import type { Me } from '../api/types.js';
import { CATALOG_KEY } from './catalog.js';
import { SqlEditor } from './editor/sql-editor.js';
import { addToHistory, keepDraft, readDraft } from './kept-work.js';
import { describeOutcome } from './outcome.js';
import { onQueryRequest } from './requests.js';
import { isUnderWay, Runner } from './runner.js';
import { isQuery } from './statements.js';

export const HISTORY_KEY = 'history';

/** The editor and the runner, and what passes between them. */
export class Workspace {
  readonly runner: Runner = new Runner();
  readonly editor: SqlEditor;

  constructor(private readonly me: Me) {
    this.editor = new SqlEditor(readDraft(me), {
      onRun: () => void this.run(),
      onEdit: (sql) => keepDraft(me, sql),
    });
  }

  async run(): Promise<void> {
    const excerpt = this.editor.excerpt();
    const statements = splitStatements(excerpt.sql);
    if (statements.length === 0 || isUnderWay(this.runner.snapshot().run)) return;
    this.editor.clearError();
    const run = await this.runner.start(excerpt.sql);
    if (run.error) this.editor.markError(excerpt, run.error.message);
    const past = {
      sql: run.sql.trim(),
      at: new Date().toISOString(),
      outcome: describeOutcome(run),
      hasFailed: run.state === 'failed',
    };
    addToHistory(this.me, past);
    void replies.invalidateQueries({ queryKey: [HISTORY_KEY] });
    if (!statements.every(isQuery)) void replies.invalidateQueries({ queryKey: [CATALOG_KEY] });
  }

  replaceAndRun(sql: string): void {
    this.editor.replace(sql);
    void this.run();
  }
}

export function useWorkspace(): Workspace {
  const me = useMe();
  const [workspace] = useState(() => new Workspace(me));
  useEffect(() => {
    const stopListening = onQueryRequest((sql) => workspace.replaceAndRun(sql));
    return () => {
      stopListening();
      workspace.runner.cancel();
      workspace.editor.destroy();
    };
  }, [workspace]);
  return workspace;
}
