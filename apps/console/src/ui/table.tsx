import type { ReactNode } from 'react';
import { type Listing, usePages } from '../api/hooks.js';
import { Loaded } from './states.js';

interface TableProps<Item> {
  readonly label: string;
  /** By heading. */
  readonly columns: Readonly<Record<string, (item: Item) => ReactNode>>;
  readonly actions?: (item: Item) => ReactNode;
  readonly keyOf: (item: Item) => string | number;
  readonly empty?: ReactNode;
}

export function Table<Item>({
  label,
  columns,
  actions,
  keyOf,
  empty,
  items,
}: TableProps<Item> & { items: readonly Item[] }): ReactNode {
  if (items.length === 0) return <div className="card">{empty}</div>;
  return (
    <div className="card">
      <table className="records" aria-label={label}>
        <thead>
          <tr>
            {Object.keys(columns).map((heading) => (
              <th key={heading}>{heading}</th>
            ))}
            {actions && (
              <th>
                <span className="unseen">Actions</span>
              </th>
            )}
          </tr>
        </thead>
        <tbody>
          {items.map((item) => (
            <tr key={keyOf(item)}>
              {Object.entries(columns).map(([heading, cell]) => (
                <td key={heading} data-heading={heading}>
                  <div>{cell(item)}</div>
                </td>
              ))}
              {actions && (
                <td className="actions">
                  <div>{actions(item)}</div>
                </td>
              )}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** A list of the API, a page at a time. */
export function PagedTable<Item>({ path, filter, everyMs, ...table }: TableProps<Item> & Listing): ReactNode {
  const pages = usePages<Item>({ path, filter, everyMs });
  return (
    <>
      <Loaded from={pages}>{(items) => <Table {...table} items={items} />}</Loaded>
      {pages.hasNextPage && (
        <button type="button" className="more" onClick={() => void pages.fetchNextPage()}>
          Show more
        </button>
      )}
    </>
  );
}

export function byId({ id }: { id: string }): string {
  return id;
}

export function byName({ name }: { name: string }): string {
  return name;
}
