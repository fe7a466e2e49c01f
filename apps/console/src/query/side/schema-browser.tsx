import type { UseQueryResult } from '@tanstack/react-query';
import { ChevronRight, Eye, Play, RefreshCw, Table2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { useMe } from '../../api/login.js';
import { formatCount } from '../../ui/format.js';
import { Empty, Loaded } from '../../ui/states.js';
import type { Catalog, CatalogTable } from '../catalog.js';
import type { Workspace } from '../workspace.js';

const SHOWN_TABLES_MAX = 500;
const PEEK_ROWS = 1000;

export function SchemaBrowser({
  catalog,
  workspace,
}: {
  catalog: UseQueryResult<Catalog>;
  workspace: Workspace;
}): ReactNode {
  const [search, setSearch] = useState('');
  return (
    <>
      <div className="panel-tools">
        <input
          type="search"
          aria-label="Find a table or column"
          placeholder="Find a table or column"
          value={search}
          onChange={({ target }) => setSearch(target.value)}
        />
        <button
          type="button"
          className="quiet"
          aria-label="Read the tables again"
          onClick={() => void catalog.refetch()}
        >
          <RefreshCw className={catalog.isFetching ? 'spinner' : undefined} />
        </button>
      </div>
      <Loaded from={catalog}>
        {(loaded) => <Tables catalog={loaded} search={search.trim().toLowerCase()} workspace={workspace} />}
      </Loaded>
    </>
  );
}

function Tables({
  catalog,
  search,
  workspace,
}: {
  catalog: Catalog;
  search: string;
  workspace: Workspace;
}): ReactNode {
  const { admin } = useMe();
  if (catalog.tables.length === 0) {
    return (
      <Empty title="No tables yet">
        {admin ? <Link href="/add-source">Add a source</Link> : 'An administrator can grant you some.'}
      </Empty>
    );
  }
  const matches = ({ path, columns }: CatalogTable): boolean =>
    [path.join('.'), ...columns.map(({ name }) => name)].some((name) => name.toLowerCase().includes(search));
  const found = catalog.tables.filter(matches);
  if (found.length === 0) return <Empty title="Nothing has that name" />;
  const schemas = Map.groupBy(
    found.slice(0, SHOWN_TABLES_MAX),
    ({ database, schema }) => `${database}.${schema}`,
  );
  return (
    <div className="schemas">
      {[...schemas].map(([schema, tables]) => (
        <div key={schema}>
          <h2>{schema}</h2>
          <ul>
            {tables.map((table) => (
              <TableItem key={table.name} table={table} spell={catalog.spell} workspace={workspace} />
            ))}
          </ul>
        </div>
      ))}
      {found.length > SHOWN_TABLES_MAX && (
        <p className="faint">Search to find the other {formatCount(found.length - SHOWN_TABLES_MAX)}.</p>
      )}
    </div>
  );
}

function TableItem({
  table,
  spell,
  workspace,
}: {
  table: CatalogTable;
  spell: Catalog['spell'];
  workspace: Workspace;
}): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const peek = (): void => {
    // A session may have another search path.
    const path = workspace.runner.snapshot().session
      ? [table.database, table.schema, table.name]
      : table.path;
    workspace.replaceAndRun(`FROM ${path.map(spell).join('.')} LIMIT ${PEEK_ROWS}`);
  };
  return (
    <li>
      <div className="item">
        <button type="button" className="quiet grows" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          <ChevronRight className="chevron" /> {table.isView ? <Eye /> : <Table2 />}{' '}
          <span title={table.name}>{table.name}</span>
        </button>
        <button
          type="button"
          className="quiet"
          aria-label={`Show rows of ${table.name}`}
          title="Show its first rows"
          onClick={peek}
        >
          <Play />
        </button>
      </div>
      {isOpen && (
        <ul className="columns">
          {table.columns.map(({ name, type }) => (
            <li key={name} className="item">
              <button
                type="button"
                className="quiet grows"
                title={`Insert ${name} (${type})`}
                onClick={() => workspace.editor.insert(spell(name))}
              >
                <span>{name}</span> <small>{type.toLowerCase()}</small>
              </button>
            </li>
          ))}
        </ul>
      )}
    </li>
  );
}
