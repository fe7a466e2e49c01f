// The four protocols behind one face, each connection through a gate of its own.
import { status } from '@grpc/grpc-js';
import { FlightClient, pack, rowsOf, sql } from '../../support/flight-client.js';
import { ServerClients } from '../../support/server.js';
import { Gate, type Target } from '../../support/gate.js';
import { eventually } from '../form.js';

export const PROTOCOLS = ['http', 'resp', 'flight', 'ws'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

/** A way to the replica `home`, which leads to another while that is down. */
export interface Route {
  home: number;
  http: Target;
  resp: Target;
  flight: Target;
}

/** A cluster, or a lone server. */
export interface Site {
  readonly schema: string;
  readonly routes: Route[];
  readonly tokens: string[];
  readonly admin: ServerClients;
}

/** An error that the server itself has sent. After any other, a client cannot know what became of its write. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    message: string,
    /** HTTP's status and code, or gRPC's status. RESP and WebSocket have none. */
    readonly code?: string,
  ) {
    super(message);
  }
}

/** A proxy and the client's library make up statuses too, but no request id. */
export function fromGrpcError(error): never {
  if (error.metadata?.get('x-request-id').length > 0) throw new Refusal(error.details, status[error.code]);
  throw error;
}

export function fromWsReply(reply) {
  if (reply.type === 'error') throw new Refusal(reply.error);
  return reply;
}

const OPENERS = {
  async http(server: ServerClients) {
    const rows = async (text: string) => {
      const reply = await server.query(text);
      const body = await reply.text();
      if (reply.ok) return JSON.parse(body).rows;
      if (!reply.headers.has('x-request-id')) throw new Error(`The proxy answered ${reply.status}.`);
      const { detail, code } = JSON.parse(body);
      throw new Refusal(detail, `${reply.status} ${code}`);
    };
    return { client: server, rows, write: rows };
  },
  async resp(server: ServerClients) {
    const client = await server.resp();
    const rows = async (text: string) => {
      const reply = await client.query(text);
      if (!('error' in reply[0])) return reply.map(Object.values);
      if (['OK', 'EMPTY'].includes(reply[0].error)) return [];
      throw new Refusal(reply[0].error);
    };
    return { client, rows, write: rows };
  },
  async flight(server: ServerClients) {
    const client = await new FlightClient(server.url, server.token).logIn();
    return {
      client,
      rows: (text: string) => client.rows(text).catch(fromGrpcError),
      write: (query: string) =>
        client.write(pack(sql.CommandStatementUpdate, { query })).catch(fromGrpcError),
      close: () => client.channel.close(),
    };
  },
  async ws(server: ServerClients) {
    const client = await server.webSocket();
    const rows = async (text: string) => {
      const { table } = fromWsReply(await client.query(text));
      return table ? rowsOf(table) : [];
    };
    return { client, rows, write: rows };
  },
};

export type Connection<P extends Protocol = Protocol> = Awaited<ReturnType<(typeof OPENERS)[P]>> & {
  gate: Gate;
  replica: number;
  /** Without a goodbye. */
  drop: () => void;
};

export async function connect<P extends Protocol>(protocol: P, route: Route, token: string) {
  const gate = await new Gate(route[protocol === 'ws' ? 'http' : (protocol as 'http')]).open();
  const address = `127.0.0.1:${gate.port}`;
  let opened;
  const drop = () => {
    gate.close();
    opened?.close?.();
  };
  try {
    opened = await OPENERS[protocol](new ServerClients(`http://${address}`, address, token));
    const [[replica]] = await opened.rows('FROM me');
    return { ...opened, gate, replica, drop } as Connection<P>;
  } catch (error) {
    drop();
    throw error;
  }
}

/** nginx shuns a replica for a while after a failure, and gives RESP to whichever has the fewest connections. */
export function connectHome<P extends Protocol>(protocol: P, route: Route, token: string) {
  const astray: Connection<P>[] = [];
  return eventually(async () => {
    const connection = await connect(protocol, route, token);
    if (connection.replica === route.home) return connection;
    astray.push(connection);
    throw new Error(`${protocol} leads to replica ${connection.replica}, not to ${route.home}.`);
  }).finally(() => astray.forEach((connection) => connection.drop()));
}
