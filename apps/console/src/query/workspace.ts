import { useEffect, useState } from 'react';
import { splitStatements } from '#engine/sql';
import { useMe } from '../api/login.js';
import { replies } from '../api/server.js';
import type { Me } from '../api/types.js';
import { CATALOG_KEY } from './catalog.js';
import { SqlEditor } from './editor/sql-editor.js';
import { addToHistory, hadSession, keepDraft, noteSession, readDraft } from './kept-work.js';
import { describeOutcome } from './outcome.js';
import { onQueryRequest } from './requests.js';
import { isUnderWay, Runner } from './runner.js';
import { isQuery } from './statements.js';

export const HISTORY_KEY = 'history';

/** The editor and the runner, and what passes between them. */
export class Workspace {
  readonly runner: Runner;
  readonly editor: SqlEditor;

  constructor(private readonly me: Me) {
    this.runner = new Runner(hadSession(me));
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

  /** Ties it to the page. Returns the function that ends it. */
  attach(): () => void {
    const { runner, editor, me } = this;
    const hasSession = (): boolean => runner.snapshot().session !== undefined;
    const ending = new AbortController();
    addEventListener('beforeunload', (event) => hasSession() && event.preventDefault(), ending);
    addEventListener('pagehide', () => runner.abandon(), ending);
    const stops = [
      onQueryRequest((sql) => this.replaceAndRun(sql)),
      runner.subscribe(() => noteSession(me, hasSession())),
    ];
    return () => {
      ending.abort();
      for (const stop of stops) stop();
      runner.abandon();
      editor.destroy();
    };
  }
}

export function useWorkspace(): Workspace {
  const me = useMe();
  const [workspace] = useState(() => new Workspace(me));
  useEffect(() => workspace.attach(), [workspace]);
  return workspace;
}
