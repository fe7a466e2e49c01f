// How each client reaches this server. None holds a token: they read PERIGEE_TOKEN.

export interface Addresses {
  /** The URL for both HTTP and WebSocket. */
  readonly url: string;
  readonly tls: boolean;
  readonly ports: { readonly resp: number | null; readonly flight: number | null };
}

export interface Snippet {
  readonly about: string;
  readonly code: string;
}

const SQL = 'SELECT 42 AS answer';

/** By client. */
export function snippetsFor({ url, tls, ports }: Addresses): Record<string, Snippet> {
  const { hostname } = new URL(url);
  return {
    ...(ports.flight !== null && flightSnippets(`${hostname}:${ports.flight}`, tls)),
    ...webSnippets(url),
    ...(ports.resp !== null && {
      Luna: {
        about: `Any client of Luna's protocol${tls ? ', over TLS' : ''}.`,
        code: `lunactl -addr ${hostname}:${ports.resp} -pass "$PERIGEE_TOKEN" -p "${SQL}"`,
      },
    }),
  };
}

function flightSnippets(address: string, tls: boolean): Record<string, Snippet> {
  const url = `${tls ? 'grpc+tls' : 'grpc'}://${address}`;
  return {
    Python: {
      about:
        'Over Flight SQL, after pip install adbc-driver-flightsql pyarrow. pandas and Polars take the same connection.',
      code: `import os
from adbc_driver_flightsql import dbapi

login = {"username": "me", "password": os.environ["PERIGEE_TOKEN"]}
with dbapi.connect("${url}", db_kwargs=login) as db, db.cursor() as cursor:
    cursor.execute("${SQL}")
    print(cursor.fetch_arrow_table())`,
    },
    JDBC: {
      about:
        "For DBeaver and Java, with Apache Arrow's Flight SQL driver. Give any user name, and your token as the password.",
      code: `jdbc:arrow-flight-sql://${address}/?useEncryption=${tls}`,
    },
    Go: {
      about: 'With database/sql, over Flight SQL.',
      code: `import _ "github.com/apache/arrow-go/v18/arrow/flight/flightsql/driver"

db, err := sql.Open("flightsql", "flightsql://me:"+os.Getenv("PERIGEE_TOKEN")+"@${address}${tls ? '?tls=enabled' : ''}")`,
    },
    DuckDB: {
      about: 'Attaches this server to another DuckDB. Put your token in place of the dots.',
      code: `INSTALL airport FROM community;
LOAD airport;
ATTACH '${url}' AS perigee (TYPE airport, AUTH_TOKEN '…');
SHOW ALL TABLES;`,
    },
  };
}

function webSnippets(url: string): Record<string, Snippet> {
  const pageOrigin = "The server needs the page's origin in --cors-origin.";
  return {
    curl: {
      about: 'Accept picks the format: JSON, NDJSON, CSV, Arrow or Parquet.',
      code: `curl '${url}/api/query' \\
  -H "Authorization: Bearer $PERIGEE_TOKEN" -H 'Accept: text/csv' \\
  -d '{"sql": "${SQL}"}'`,
    },
    CLI: {
      about: 'perigee shell takes the same --url, and gives a prompt.',
      code: `perigee query --url '${url}' "${SQL}"`,
    },
    TypeScript: {
      about: 'In Node or a browser.',
      code: `import { PerigeeClient } from 'perigee/client';

const client = new PerigeeClient({ url: '${url}', token: process.env.PERIGEE_TOKEN });
console.log((await client.table('${SQL}')).toString());`,
    },
    Mosaic: {
      about: pageOrigin,
      code: `import { coordinator, RestConnector } from '@uwdata/mosaic-core';

coordinator().databaseConnector(
  new RestConnector({ uri: '${url}', headers: { authorization: \`Bearer \${token}\` } }),
);`,
    },
    SQLRooms: {
      about: pageOrigin,
      code: `import { createWebSocketDuckDbConnector } from '@sqlrooms/duckdb';

const connector = createWebSocketDuckDbConnector({ wsUrl: '${url.replace('http', 'ws')}', authToken: token });`,
    },
  };
}
