import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { useMe } from '../../api/login.js';
import { Empty } from '../../ui/states.js';
import { Ago } from '../../ui/time.js';
import type { SqlEditor } from '../editor/sql-editor.js';
import { forgetHistory, readHistory } from '../kept-work.js';
import { HISTORY_KEY } from '../workspace.js';

export function History({ editor }: { editor: SqlEditor }): ReactNode {
  const me = useMe();
  const { data: history = [], refetch } = useQuery({
    queryKey: [HISTORY_KEY],
    queryFn: () => readHistory(me),
  });
  if (history.length === 0)
    return <Empty title="No history yet">This browser keeps your queries until you sign out.</Empty>;
  const clear = (): void => {
    forgetHistory(me);
    void refetch();
  };
  return (
    <>
      <ul className="snippets">
        {history.map(({ sql, at, outcome, hasFailed }) => (
          <li key={sql}>
            <button type="button" className="quiet grows" onClick={() => editor.replace(sql)}>
              <code>{sql}</code>
              <small className={hasFailed ? 'failed' : undefined}>
                {outcome}, <Ago time={at} />
              </small>
            </button>
          </li>
        ))}
      </ul>
      <button type="button" className="more" onClick={clear}>
        Clear the history
      </button>
    </>
  );
}
