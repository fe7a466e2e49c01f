import { setTimeout as sleep } from 'node:timers/promises';
import { assert, onTestFinished } from 'vitest';
import { report, until } from '../form.js';
import { connect, type Connection, PROTOCOLS, Refusal, type Route, type Site } from './connections.js';
import { FIND, type Found, Ledger, type Write } from './ledger.js';
import { BEGIN_UPLOAD, UPLOAD_ROWS } from './uploads.js';

/** The rows of a long run's uploads cannot all be told apart at once in a replica's memory. */
const WRITES_PER_QUERY = 2000;

const UPLOADS = { 'flight ingest': 'flight', 'ws upload': 'ws' } as const;

export const KINDS = [...PROTOCOLS, ...Object.keys(UPLOADS)];

const CUT_EVERY = 3;
const RECONNECT_MS = 100;
/** Less than the shortest --idle-timeout of any scenario. */
const IDLE_MS_MAX = 2000;
/** Past this many writes the other clients hold back, so that the load fits a slow machine too. */
const PENDING_MAX = 3;

interface Options {
  kinds?: string[];
  /** Between one client's writes. */
  pauseMs?: number;
}

/** A client of each kind on each route. Each writes numbered rows, and notes what it is told. */
export class Load {
  readonly ledger = new Ledger();
  readonly table: string;
  private readonly connections = new Set<Connection>();
  private writers: Promise<void>[] = [];
  private isStopping = false;
  private pending = 0;
  /** The clients that a scenario is waiting for do not pause. */
  private isHurried: (kind: string, home: number) => boolean = () => false;

  private constructor(
    private readonly site: Site,
    private readonly name: string,
    private readonly kinds: string[],
    private readonly pauseMs: number,
  ) {
    this.table = `${site.schema}.${name}`;
  }

  static async start(site: Site, name: string, { kinds = KINDS, pauseMs = 1000 }: Options = {}) {
    const load = new Load(site, name, kinds, pauseMs);
    await site.admin.rows(`CREATE TABLE ${load.table} (id INT, part INT)`);
    onTestFinished(() => {
      load.isStopping = true;
      for (const connection of load.connections) connection.drop();
    });
    load.writers = site.routes.flatMap((route) =>
      kinds.map((kind, at) =>
        load.keepWriting(kind, route, site.tokens[(at + route.home) % site.tokens.length]),
      ),
    );
    await load.progress();
    return load;
  }

  /** Waits until a write of each kind that begins from now on is acknowledged, by that replica if one is given. */
  async progress(replica?: number) {
    const from = this.ledger.writes.length;
    const isDone = (write: Write) =>
      write.outcome === 'acknowledged' && (replica ?? write.replica) === write.replica;
    await this.untilEachKind('is acknowledged', from, isDone, replica ?? 0);
  }

  /** Waits until a write of each kind from number `from` on is refused. */
  refusals(from: number) {
    return this.untilEachKind('is refused', from, ({ outcome }) => outcome === 'refused');
  }

  /** Waits for a moment at which the replica has a write of each kind under way, and gives those. */
  async inFlight(replica: number) {
    const isThere = (write: Write) => write.outcome === 'pending' && write.replica === replica;
    await this.untilEachKind('is under way', 0, isThere, replica);
    return this.ledger.writes.filter(isThere);
  }

  async stop() {
    this.isStopping = true;
    await Promise.all(this.writers);
  }

  /** Stops the clients, and holds what they were told against the tables. */
  async verify() {
    await this.stop();
    const found = await this.find();
    assert.deepEqual(this.ledger.violations(found), []);
    const count = (outcome) => `${this.ledger.with(outcome).length} ${outcome}`;
    const applied = found.filter(([id]) => this.ledger.writes[id].outcome === 'unknown').length;
    const counts = ['acknowledged', 'refused', 'cut', 'unknown'].map(count).join(', ');
    report(`${this.name}: ${counts} (${applied} of those applied)`);
    // Many tables would slow down the next scenario.
    const drops = (await this.tables()).map((table) => `DROP TABLE ${table};`);
    await this.site.admin.rows(`BEGIN; ${drops.join('')} COMMIT`);
  }

  async find(): Promise<Found[]> {
    const tables = await this.tables();
    const all = tables.map((table) => `FROM ${table}`).join(' UNION ALL ');
    const found: Found[] = [];
    const shares = Math.ceil((this.ledger.writes.length + 1) / WRITES_PER_QUERY);
    for (let share = 0; share < shares; share++) {
      const sql = `${FIND} FROM (${all}) WHERE hash(id) % ${shares} = ${share} GROUP BY id`;
      found.push(...(await this.site.admin.rows(sql, { cache: false })));
    }
    // An upload's table without rows is a part of an upload too.
    const filled = new Set(found.map(([id]) => `${this.table}_${id}`));
    const empty = tables.filter((table) => table !== this.table && !filled.has(table));
    assert.deepEqual(empty, []);
    return found;
  }

  private async tables(): Promise<string[]> {
    const list = `SELECT table_name FROM duckdb_tables() WHERE table_name SIMILAR TO '${this.name}(_\\d+)?'`;
    return (await this.site.admin.rows(list, { cache: false })).map(
      ([name]) => `${this.site.schema}.${name}`,
    );
  }

  private async untilEachKind(what: string, from: number, isSo: (write: Write) => boolean, replica?: number) {
    const missing = () => {
      const seen = this.ledger.writes.slice(from).filter(isSo);
      return this.kinds.filter((kind) => !seen.some((write) => write.kind === kind));
    };
    this.isHurried = (kind, home) => (replica ?? home) === home && missing().includes(kind);
    const waiting = until(`a write of each kind ${what}`, () => missing().length === 0, 5);
    await waiting
      .finally(() => (this.isHurried = () => false))
      .catch((error) => {
        const last = missing().map((kind) =>
          this.ledger.writes.findLast((it) => it.kind === kind && it.error),
        );
        throw new Error(
          `${error.message} Not ${missing().join()}: ${last.map((it) => it?.error).join('; ')}`,
        );
      });
  }

  private async keepWriting(kind: string, route: Route, token: string) {
    let connection: Connection | undefined;
    const hangUp = () => {
      connection?.drop();
      this.connections.delete(connection);
      connection = undefined;
    };
    for (let turn = route.home; ; turn++) {
      const idleSince = performance.now();
      await this.untilDue(kind, route.home);
      if (performance.now() - idleSince > IDLE_MS_MAX) hangUp();
      if (this.isStopping) return hangUp();
      connection ??= await connect(UPLOADS[kind] ?? kind, route, token).catch(() => undefined);
      if (!connection) {
        await sleep(RECONNECT_MS);
        continue;
      }
      this.connections.add(connection);
      this.pending++;
      const { outcome } = await this.writeOnce(kind, connection, turn);
      this.pending--;
      const isUsable = outcome === 'acknowledged' || (outcome === 'refused' && (await recovers(connection)));
      if (!isUsable || connection.replica !== route.home) hangUp();
    }
  }

  private async untilDue(kind: string, home: number) {
    const next = performance.now() + this.pauseMs * 2 * Math.random();
    const isDue = () => performance.now() >= next && this.pending < PENDING_MAX;
    while (!isDue() && !this.isHurried(kind, home) && !this.isStopping) await sleep(5 + Math.random() * 40);
  }

  private async writeOnce(kind: string, connection: Connection, turn: number) {
    const protocol = UPLOADS[kind];
    const write = this.ledger.begin(kind, connection.replica, protocol ? UPLOAD_ROWS : 1 + (turn % 2));
    const insert = (part: number) => `INSERT INTO ${this.table} VALUES (${write.id}, ${part})`;
    try {
      if (protocol) {
        const table = protocol === 'ws' ? `${this.table}_${write.id}` : this.table;
        const finish = await BEGIN_UPLOAD[protocol](connection, table, write.id);
        if (turn % CUT_EVERY === CUT_EVERY - 1) return Object.assign(write, { outcome: 'cut' });
        await finish();
      } else
        await connection.write(write.parts === 1 ? insert(0) : `BEGIN; ${insert(0)}; ${insert(1)}; COMMIT`);
      return Object.assign(write, { outcome: 'acknowledged' });
    } catch (error) {
      return Object.assign(write, { outcome: error instanceof Refusal ? 'refused' : 'unknown', error });
    }
  }
}

/** As a pool does with a connection that has had an error. */
async function recovers(connection: Connection) {
  await connection.write('ROLLBACK').catch(() => undefined);
  return connection.rows('SELECT 1').then(
    () => true,
    () => false,
  );
}
