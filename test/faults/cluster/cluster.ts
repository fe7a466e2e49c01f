import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { nginxCommand, nginxConfig } from '../../interop/deploy/nginx.js';
import { EXTENSIONS } from '../../interop/lake/servers.js';
import { startS3 } from '../../interop/storage/emulators.js';
import { PASSWORD, times } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { created } from '../../support/permissions.js';
import { KEY, type ServerClients, TOKEN } from '../../support/server.js';
import { installRedis } from '../../tools/install.js';
import { connect, type Route, type Site } from '../clients/connections.js';
import { Gate } from '../../support/gate.js';
import { Postgres } from './postgres.js';
import { Program, steadyPort, steadyPorts } from './program.js';
import { Replica } from './replica.js';

const REPLICAS = 3;

/** One replica spills to a disk of its own, which a test can fill. */
export const SMALL_DISK = { replica: 2, mebibytes: 96 };

/** Three replicas behind nginx, with their Postgres, Redis and object store. */
export class Cluster implements Site {
  readonly schema = 'lake';
  readonly tokens = [TOKEN];
  readonly postgres = new Postgres();
  replicas: Replica[] = [];
  routes: Route[] = [];
  store: Gate | undefined;
  redis: Program | undefined;
  private started: Promise<void> | undefined;
  private redisPort = 0;
  private moto: Awaited<ReturnType<typeof startS3>> | undefined;
  private nginx: Program | undefined;

  get admin(): ServerClients {
    return this.replicas.find(({ shouldRun }) => shouldRun).direct;
  }

  /** For each test: the clients that find the routes can be used only in one. */
  async ready() {
    await (this.started ??= this.start());
    await this.mend();
  }

  private async start() {
    this.redisPort = await steadyPort();
    await allOf([this.postgres.create(['metadata', 'catalog']), this.startStore(), this.startRedis()]);
    this.replicas = await times(REPLICAS, (index) => this.newReplica(index));
    await this.mend();
    await this.startProxy();
    // Half of the clients are no administrators, so that the checks of permissions meet the faults too.
    await created(this.admin, 'users', { username: 'writer', password: PASSWORD, roles: ['writer'] });
    this.tokens.push((await created(this.admin, 'tokens', { username: 'writer', name: 'load' })).token);
  }

  /** Brings back whatever is down, so that one scenario's failure is not the next one's. */
  private async mend() {
    await allOf([this.postgres.start(), this.store.open(), this.startRedis()]);
    await allOf(this.replicas.filter(({ program }) => !program?.isRunning).map((one) => one.start()));
  }

  /** It keeps nothing on disk. */
  async startRedis() {
    if (this.redis?.isRunning) return;
    const flags = ['--bind', '127.0.0.1', '--port', `${this.redisPort}`, '--save', ''];
    this.redis = new Program([installRedis(), ...flags], { cwd: newFolder() });
    await this.redis.untilReady(/Ready to accept connections/);
  }

  async stop() {
    await Promise.allSettled([this.nginx?.end(), ...this.replicas.map((replica) => replica.end())]);
    this.store?.close();
    await Promise.allSettled([this.postgres.stop(), this.redis?.end(), this.moto?.stop()]);
  }

  /** moto keeps its objects in memory, so it is the gate before it that goes down. */
  private async startStore() {
    this.moto = await startS3(['bucket']);
    this.store = await new Gate({ port: Number(new URL(this.moto.directUrl).port) }).open(await steadyPort());
  }

  private async newReplica(index: number) {
    return new Replica(index, await steadyPorts(), {
      flags: [
        EXTENSIONS,
        `--metadata-url=${this.postgres.urlOf('metadata')}`,
        `--encryption-key=${KEY}`,
        `--redis-url=redis://127.0.0.1:${this.redisPort}`,
        '--lake=s3://bucket/lake',
        `--lake-catalog-url=${this.postgres.urlOf('catalog')}`,
        '--lake-upkeep=never',
        '--trusted-proxies=127.0.0.1',
        '--threads=2',
        '--memory-limit=256MB',
        '--max-spill-size=64MB',
        '--shutdown-delay=500ms',
        '--shutdown-grace=2s',
      ],
      env: {
        AWS_ENDPOINT_URL: `http://127.0.0.1:${this.store.port}`,
        AWS_ACCESS_KEY_ID: 'key',
        AWS_SECRET_ACCESS_KEY: 'secret',
        AWS_REGION: 'us-east-1',
      },
      spillDiskSize: index === SMALL_DISK.replica ? `${SMALL_DISK.mebibytes}m` : undefined,
    });
  }

  private async startProxy() {
    const ports = await steadyPorts();
    const upstreams = this.replicas.map((replica) => replica.ports);
    // The soak lowers --idle-timeout, and a proxy must be the first to close an idle connection.
    const config = nginxConfig(ports, upstreams).replaceAll('keepalive_timeout 60s', 'keepalive_timeout 2s');
    const { program, folder, args } = nginxCommand(config);
    this.nginx = new Program([program, ...args], { lastSignal: 'SIGTERM' });
    await this.nginx.untilReady(() => existsSync(join(folder, 'nginx.pid')));

    const routeFrom = (from: string, home = -1) => ({
      home,
      http: { port: ports.http, from },
      resp: { port: ports.resp, from },
      flight: { port: ports.flight, from },
    });
    this.routes = this.replicas.map(({ index }) => routeFrom('127.0.0.1', index));
    // nginx hashes a client's address, and differently for each port.
    for (const protocol of ['http', 'flight'] as const) {
      const missing = new Set(this.routes);
      for (let host = 2; missing.size > 0; host++) {
        const candidate = routeFrom(`127.0.0.${host}`);
        const connection = await connect(protocol, candidate, TOKEN);
        connection.drop();
        const route = this.routes[connection.replica];
        if (missing.delete(route)) route[protocol] = candidate[protocol];
      }
    }
  }
}

/** Waits for all even if one fails, so that nothing starts after the clean-up. */
export async function allOf(work: Promise<unknown>[]) {
  await Promise.allSettled(work);
  await Promise.all(work);
}
