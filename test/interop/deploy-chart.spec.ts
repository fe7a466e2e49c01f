import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { VERSION } from '#platform/config';
import { SETTINGS_BY_KEY } from '../../libs/platform/config/src/settings-table.js';
import { KEY } from '../support/server.js';
import { CHART, helm, render, schemaFaults, settingsOf } from './deploy/chart.js';

const readYaml = (name: string) => parse(readFileSync(join(CHART, name), 'utf8'));
const [MiB, GiB] = [2 ** 20, 2 ** 30];
const NGINX = 'nginx.ingress.kubernetes.io/';

const ALONE = { image: { repository: 'registry.example.com/perigee' } };
const SHARED = { metadataUrl: { value: 'postgres://a:hunter2@db/a' }, encryptionKey: { value: KEY } };
const PAIR = { ...ALONE, replicas: 2, secrets: SHARED };
const EXAMPLE = readYaml('../cluster.example.yaml');
const OPEN = { from: [{ ipBlock: { cidr: '192.0.2.0/24' } }] };
const MUTUAL = { secretName: 'server', clientCaSecretName: 'authority', probeSecretName: 'probe' };
const EVERYTHING = {
  image: { ...ALONE.image, digest: `sha256:${'a'.repeat(64)}`, pullSecrets: ['pull'] },
  replicas: 3,
  disruptionBudget: { maxUnavailable: '34%' },
  secrets: {
    ...SHARED,
    authToken: { value: 'hunter2' },
    password: { value: 'hunter2 "and": {more}' },
    lakeCatalogUrl: { secretName: 'perigee-keys', key: 'lake-catalog-url' },
    redisUrl: { value: 'redis://:hunter2@redis:6379/0' },
    metricsToken: { value: 'hunter2-metrics' },
    otlpHeaders: { value: 'a=hunter2' },
    initSql: { value: 'SELECT 1;\nSELECT 2' },
    source: { value: 'a=s3://bucket/a.csv' },
  },
  settings: {
    username: 'admin',
    lake: '/mnt/shared/lake',
    'local-writes': 'warn',
    'caller-rate': 1_000_000,
    'audit-retention-days': 0,
    'print-queries': true,
    'log-http': false,
    'otlp-endpoint': 'http://collector:4318',
    'cors-origin': ['https://a.example.com', 'https://b.example.com'],
  },
  env: [{ name: 'AWS_REGION', value: 'eu-west-1' }],
  spill: { storageClass: 'fast' },
  shutdown: { delaySeconds: 15, graceSeconds: 300 },
  tls: MUTUAL,
  services: {
    http: { type: 'NodePort', affinity: false },
    flight: { type: 'LoadBalancer', port: 443 },
    resp: { type: 'LoadBalancer', loadBalancerSourceRanges: ['192.0.2.0/24'], annotations: { a: 'b' } },
  },
  networkPolicy: { ...OPEN, egress: [{ ports: [{ port: 5432 }] }] },
  serviceMonitor: { enabled: true, tlsConfig: { serverName: 'localhost' } },
  serviceAccount: { annotations: { a: 'b' } },
  podAnnotations: { a: 'b' },
  podLabels: { a: 'b' },
  priorityClassName: 'high',
  nodeSelector: { a: 'b' },
  tolerations: [{ operator: 'Exists' }],
  volumes: [{ name: 'shared', persistentVolumeClaim: { claimName: 'shared' } }],
  volumeMounts: [{ name: 'shared', mountPath: '/mnt/shared' }],
};
const VALUE_SETS = Object.entries({ ALONE, PAIR, EXAMPLE, EVERYTHING });

describe('under each set of values', () => {
  it.each(VALUE_SETS)('passes the linter and gives settings without warnings: %s', async (_, values) => {
    expect(await helm(['lint', '--strict'], values)).toMatchObject({ code: 0 });
    const chart = await render(values);
    const { settings, warnings } = await settingsOf(chart);
    expect(warnings).toEqual([]);

    const { pod, container, find } = chart;
    const ports = { http: settings.httpPort, resp: settings.respPort, flight: settings.flightPort };
    expect(Object.fromEntries(container.ports.map((one) => [one.name, one.containerPort]))).toEqual(ports);
    expect(find('NetworkPolicy').spec.ingress[0].ports.map(({ port }) => port)).toEqual(Object.values(ports));
    for (const name of Object.keys(ports)) {
      const { selector, ports: served } = find('Service', name).spec;
      expect(served).toMatchObject([{ name, targetPort: name }]);
      expect(find('Deployment').spec.template.metadata.labels).toMatchObject(selector);
    }
    expect(find('Service', 'flight').spec.sessionAffinity).toBe('ClientIP');
    expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(
      settings.shutdownDelay + settings.shutdownGrace,
    );
    expect(container.volumeMounts).toContainEqual({ name: 'spill', mountPath: `${settings.dataDir}/spill` });
    expect(chart.text).not.toMatch(/subPath|hunter2/);
  });

  it("fits the schemas of the oldest and the newest Kubernetes, which a misspelt field doesn't", async () => {
    const all = [];
    for (const [, values] of VALUE_SETS) all.push(...(await render(values)).manifests);
    // It is the Prometheus operator's, so Kubernetes has no schema for it.
    const known = all.filter(({ kind }) => kind !== 'ServiceMonitor').map((one) => JSON.stringify(one));
    const manifests = [...new Set(known)].map((text) => JSON.parse(text));
    expect(new Set(manifests.map(({ kind }) => kind)).size).toBe(9);
    const oldest = /\d+\.\d+/.exec(readYaml('Chart.yaml').kubeVersion)[0];
    expect(await schemaFaults(manifests, oldest, '1.37')).toEqual([]);

    const deployment = known.find((text) => text.includes('readinessProbe'));
    const spoilt = [
      deployment.replace('readinessProbe', 'readyProbe'),
      deployment.replace('"periodSeconds":2', '"periodSeconds":"2"'),
      deployment.replace('apps/v1', 'apps/v2'),
    ].map((text) => JSON.parse(text));
    expect(await schemaFaults(spoilt, '1.37')).toEqual([
      expect.stringContaining('readyProbe'),
      expect.stringContaining("'2' is not of type"),
      expect.stringContaining("Couldn't find schema"),
    ]);
  });
});

it('keeps a lone server on its claim, and never runs two on it', async () => {
  const chart = await render(ALONE);
  expect(chart.find('Deployment').spec).toMatchObject({ replicas: 1, strategy: { type: 'Recreate' } });
  expect(chart.pod.volumes[0].persistentVolumeClaim.claimName).toBe(
    chart.find('PersistentVolumeClaim').metadata.name,
  );
  expect(chart.find('PodDisruptionBudget')).toBeUndefined();
  expect(chart.container).toMatchObject({
    image: `registry.example.com/perigee:${VERSION}`,
    startupProbe: { httpGet: { path: '/healthz', scheme: 'HTTP' } },
    livenessProbe: { httpGet: { path: '/healthz' } },
    readinessProbe: { httpGet: { path: '/readyz' } },
    securityContext: { readOnlyRootFilesystem: true },
  });
  expect((await settingsOf(chart)).settings).toMatchObject({ host: '0.0.0.0', localWrites: undefined });
});

it('runs replicas behind an ingress that keeps each client on one, and sends nothing twice', async () => {
  const chart = await render(EXAMPLE);
  expect(chart.find('Deployment').spec.replicas).toBeUndefined();
  expect(chart.find('PersistentVolumeClaim')).toBeUndefined();
  expect(chart.find('PodDisruptionBudget').spec.maxUnavailable).toBe(1);
  expect((await settingsOf(chart)).settings).toMatchObject({
    localWrites: 'refuse',
    publicUrl: expect.stringContaining('https://sql.example.com'),
    metadataUrl: 'postgres://metadata@db/metadata',
    lakeCatalogUrl: 'postgres://lake@db/lake',
  });
  for (const [name, protocol] of Object.entries({ http: 'HTTP', flight: 'GRPC' })) {
    const { metadata, spec } = chart.find('Ingress', name);
    expect(spec.rules[0].http.paths[0].backend.service.name).toBe(chart.find('Service', name).metadata.name);
    expect(metadata.annotations).toMatchObject({
      [`${NGINX}backend-protocol`]: protocol,
      [`${NGINX}upstream-hash-by`]: '$remote_addr',
      [`${NGINX}proxy-next-upstream`]: 'off',
      [`${NGINX}proxy-buffering`]: 'off',
    });
  }
  const { selector, endpoints } = chart.find('ServiceMonitor').spec;
  expect(chart.find('Service', 'http').metadata.labels).toMatchObject(selector.matchLabels);
  expect(endpoints[0].authorization.credentials).toEqual({ name: 'perigee-keys', key: 'metrics-token' });
});

it('passes on settings and secrets to the letter', async () => {
  const chart = await render(EVERYTHING);
  const { settings } = await settingsOf(chart);
  expect(readFileSync(settings.initSqlFile, 'utf8')).toBe('SELECT 1;\nSELECT 2');
  expect(settings).toMatchObject({
    password: 'hunter2 "and": {more}',
    localWrites: 'warn',
    callerRate: 1_000_000,
    auditRetentionDays: 0,
    printQueries: true,
    logHttp: false,
    corsOrigin: ['https://a.example.com', 'https://b.example.com'],
    tls: { cert: expect.stringContaining('BEGIN CERTIFICATE') },
  });
  expect(chart.container.readinessProbe.exec.command).toEqual(['node', '/opt/perigee/health.js', '/readyz']);
});

it('speaks TLS to a pod that has a certificate', async () => {
  const { container, find } = await render({ ...EXAMPLE, tls: { secretName: 'server' }, serviceMonitor: {} });
  expect(container.readinessProbe.httpGet.scheme).toBe('HTTPS');
  expect(find('Ingress', 'flight').metadata.annotations[`${NGINX}backend-protocol`]).toBe('GRPCS');
});

it.each([
  [{}, 2662 * MiB, 2],
  [{ requests: { cpu: '250m' }, limits: { memory: '1.5Gi' } }, 614 * MiB, 1],
  [{ limits: { cpu: 6.5, memory: '8G' } }, 5488 * MiB, 7],
  [{ limits: { cpu: '8', memory: 64 * GiB } }, 51_814 * MiB, 8],
])("derives DuckDB's limits from the resources %j", async (resources, memoryLimit, threads) => {
  const chart = await render({ ...ALONE, resources, spill: { size: '100Gi' } });
  expect((await settingsOf(chart)).settings).toMatchObject({
    memoryLimit,
    threads,
    maxSpillSize: 70 * GiB,
    maxHeldSize: 15 * GiB,
    cacheDiskSize: 5 * GiB,
  });
  const { requests, limits } = chart.container.resources;
  expect(requests).toMatchObject({ memory: limits.memory, 'ephemeral-storage': '100Gi' });
});

it('replaces the pods when a secret that it made changes', async () => {
  const annotations = async (value: string) =>
    (await render({ ...ALONE, secrets: { authToken: { value } } })).find('Deployment').spec.template.metadata
      .annotations;
  expect(await annotations('one')).not.toEqual(await annotations('two'));
});

it('keeps names within 63 characters', async () => {
  const { manifests } = await render(EXAMPLE, 'x'.repeat(53));
  expect(Math.max(...manifests.map(({ metadata }) => metadata.name.length))).toBe(63);
});

it('has a place for each secret setting', () => {
  const secret = [...SETTINGS_BY_KEY].filter(([, setting]) => setting.secret).map(([key]) => key);
  expect(Object.keys(readYaml('values.yaml').secrets).toSorted()).toEqual(secret.toSorted());
});

const flight = { host: 'flight.example.com', tlsSecretName: 'public' };
it.each([
  ['Set image.repository', { image: {} }],
  ['Several replicas need secrets.metadataUrl', { replicas: 2 }],
  ['Several replicas need secrets.metadataUrl', { autoscaling: { enabled: true } }],
  ['needs secrets.encryptionKey', { secrets: { metadataUrl: SHARED.metadataUrl } }],
  ['existingClaim is only for', { ...PAIR, persistence: { existingClaim: 'old' } }],
  ['minReplicas is more than', { ...PAIR, autoscaling: { enabled: true, minReplicas: 7 } }],
  ['needs secrets.lakeCatalogUrl', { ...PAIR, settings: { lake: 's3://bucket' } }],
  ['needs settings.lake', { ...EXAMPLE, settings: {} }],
  ['would be lost with its pod', { ...EVERYTHING, settings: { lake: '/mnt/shared-not' } }],
  ['The chart sets memory-limit itself', { settings: { 'memory-limit': '1GB' } }],
  ['Give it as secrets.authToken', { settings: { 'auth-token': 'x' } }],
  ['init-sql-file, not both', { secrets: { initSql: { value: 'x' } }, settings: { 'init-sql-file': '/x' } }],
  ['Give both settings.username', { settings: { username: 'admin' } }],
  ['more than resources.limits.cpu', { resources: { limits: { cpu: 1 } } }],
  ['leaves DuckDB less than', { resources: { limits: { memory: '512Mi' } } }],
  ['and tls.probeSecretName', { tls: { ...MUTUAL, probeSecretName: '' } }],
  ['pass TLS through', { tls: MUTUAL, ingress: { flight } }],
  ['must differ from', { ingress: { flight, http: flight } }],
  ['gRPC only over TLS', { ingress: { flight: { host: flight.host } } }],
  ['Flight needs affinity', { ...PAIR, ingress: { preset: 'none', flight } }],
  ['admits only this namespace', { ingress: { flight } }],
  ['admits only this namespace', { services: { resp: { type: 'LoadBalancer' } } }],
  ['serviceMonitor needs secrets.metricsToken', { serviceMonitor: { enabled: true } }],
  ['needs a tlsConfig', { ...EXAMPLE, tls: { secretName: 'server' } }],
  ['replicaCount', { replicaCount: 2 }],
  ['limits.memory', { resources: { limits: { memory: '4GB' } } }],
  ['secrets.authToken', { secrets: { authToken: { value: 'x', secretName: 'y', key: 'z' } } }],
  ['networkPolicy.from', { networkPolicy: { from: [] } }],
])('refuses values with "%s"', async (message, values) => {
  // As a pattern, since Helm's releases differ in what they put between the parts of a path.
  await expect(render({ ...ALONE, ...values })).rejects.toThrow(new RegExp(message));
});
