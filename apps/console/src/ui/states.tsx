// What shows in place of content: while it loads, when there is none, and when it has failed.
import type { UseQueryResult } from '@tanstack/react-query';
import { CircleAlert, Info, LoaderCircle, TriangleAlert } from 'lucide-react';
import { Component, type ReactNode } from 'react';
import { PerigeeError } from '#client';

export function Spinner(): ReactNode {
  return <LoaderCircle className="spinner" />;
}

export function Loading({ children = 'Loading…' }: { children?: ReactNode }): ReactNode {
  return (
    <p className="loading" role="status">
      <Spinner /> {children}
    </p>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Note({ warns, children }: { warns?: boolean; children: ReactNode }): ReactNode {
  return (
    <div className={warns ? 'note warning' : 'note'}>
      {warns ? <TriangleAlert /> : <Info />}
      <div>{children}</div>
    </div>
  );
}

/** The codes whose cause an operator finds in the log. */
const LOGGED_CODES = ['internal', 'unavailable'];

export function Failure({ error, onRetry }: { error: Error | string; onRetry?: () => unknown }): ReactNode {
  const requestId = error instanceof PerigeeError && LOGGED_CODES.includes(error.code) && error.requestId;
  return (
    <div className="note failure" role="alert">
      <CircleAlert />
      <div>
        {typeof error === 'string' ? error : error.message}
        {requestId && <small>Request {requestId}</small>}
      </div>
      {onRetry && (
        <button type="button" onClick={() => void onRetry()}>
          Try again
        </button>
      )}
    </div>
  );
}

interface LoadedProps<Data> {
  readonly from: Pick<UseQueryResult<Data>, 'data' | 'error'> & { refetch: () => unknown };
  readonly children: (data: Data) => ReactNode;
}

/** If reading again fails, the error shows above what was read before. */
export function Loaded<Data>({ from: { data, error, refetch }, children }: LoadedProps<Data>): ReactNode {
  return (
    <>
      {error && <Failure error={error} onRetry={refetch} />}
      {data !== undefined ? children(data) : !error && <Loading />}
    </>
  );
}

/** Keeps a fault in one part from blanking the page. The usual one is a script that an upgrade has replaced. */
export class ErrorBoundary extends Component<{ children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return <Failure error={`This cannot be shown: ${error.message}`} onRetry={() => location.reload()} />;
  }
}
