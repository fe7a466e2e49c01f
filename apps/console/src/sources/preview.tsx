import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { type ReactNode, useEffect } from 'react';
import { call } from '../api/server.js';
import type { Column } from '../api/types.js';
import { counted } from '../ui/format.js';
import { Failure, Loading, Note } from '../ui/states.js';
import { type Reading, SOURCES_PATH } from './source.js';

interface Sample {
  readonly columns: Column[];
  readonly rows: (string | null)[][];
  readonly rowCount: number | null;
  readonly files: number;
  readonly guesses: string[];
  readonly warnings: string[];
}

const PREVIEW_ROWS = 10;

interface PreviewProps {
  readonly uri: string;
  readonly reading: Reading;
  readonly onFailure: () => void;
}

export function Preview({ uri, reading, onFailure }: PreviewProps): ReactNode {
  const { data, error, isFetching, refetch } = useQuery({
    queryKey: ['preview', uri, reading],
    queryFn: ({ signal }) =>
      call<Sample>('POST', `${SOURCES_PATH}/preview`, { uri, ...reading, limit: PREVIEW_ROWS }, signal),
    placeholderData: keepPreviousData,
    // It reads every row, so it is done only when asked for.
    staleTime: 'static',
    gcTime: 0,
  });
  useEffect(() => {
    if (error) onFailure();
  }, [error, onFailure]);
  if (error && !isFetching) return <Failure error={error} onRetry={refetch} />;
  if (!data) return <Loading>Reading…</Loading>;
  const { columns, rows, rowCount, files } = data;
  const sizes = [
    rowCount !== null && counted(rowCount, 'row'),
    counted(columns.length, 'column'),
    files > 1 && counted(files, 'file'),
  ];
  return (
    <div className="stack" aria-busy={isFetching}>
      <div className="card sample" role="group" aria-label="First rows" tabIndex={0}>
        <table>
          <thead>
            <tr>
              {columns.map(({ name, type }) => (
                <th key={name}>
                  {name} <small>{type.toLowerCase()}</small>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map((row, line) => (
              <tr key={line}>
                {row.map((value, column) => (
                  <td key={column} className={value === null ? 'null' : undefined}>
                    {value ?? 'NULL'}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <p className="faint" role="status">
        {isFetching ? 'Reading again…' : sizes.filter(Boolean).join(', ')}
      </p>
      <Remarks {...data} />
    </div>
  );
}

export function Remarks({ guesses, warnings }: Pick<Sample, 'guesses' | 'warnings'>): ReactNode {
  const lines = (texts: string[]): ReactNode => texts.map((text, at) => <p key={at}>{text}</p>);
  return (
    <>
      {warnings.length > 0 && <Note warns>{lines(warnings)}</Note>}
      {guesses.length > 0 && <Note>{lines(guesses)}</Note>}
    </>
  );
}
