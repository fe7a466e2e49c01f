// Renders the chart with real Helm, and reads the result as a pod would see it.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { loadSettings } from '#platform/config';
import { newAuthority } from '../../support/certificates.js';
import { newFile, newFolder, ROOT } from '../../support/folders.js';
import { run } from '../../support/processes.js';
import { KEY } from '../../support/server.js';
import { installHelm } from '../../tools/deploy-tools.js';
import { PYTHON } from '../../tools/install.js';

export const CHART = join(ROOT, 'deploy/helm/perigee');

export function helm(words: string[], values: object) {
  const file = newFile('values.yaml', JSON.stringify(values));
  // With no configuration, it can reach no cluster.
  return run(installHelm(), [...words, CHART, '--values', file], { env: { KUBECONFIG: '/dev/null' } });
}

export async function render(values: object, release = 'test') {
  const { code, stdout, stderr } = await helm(['template', release], values);
  if (code !== 0 || stderr !== '') throw new Error(stderr);
  // Kubernetes reads YAML 1.1, where a bare `off` is false.
  const manifests = parseAllDocuments(stdout, { version: '1.1' }).map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS();
  });
  const find = (kind: string, suffix = '') =>
    manifests.find((one) => one.kind === kind && one.metadata.name.endsWith(suffix));
  const pod = find('Deployment').spec.template.spec;
  return { manifests, find, pod, container: pod.containers[0], text: stdout };
}

export type Rendered = Awaited<ReturnType<typeof render>>;

export async function schemaFaults(manifests: object[], ...versions: string[]): Promise<string[]> {
  const script = join(ROOT, 'test/interop/deploy/check_manifests.py');
  const { stdout, stderr } = await run(PYTHON, [script, ...versions], { input: JSON.stringify(manifests) });
  if (stdout === '') throw new Error(stderr);
  return JSON.parse(stdout);
}

/** The Secrets that the tests' values name, as an operator would have made them. */
async function existingSecrets() {
  const authority = await newAuthority();
  const { cert, key } = await authority.issue('localhost');
  const pair = { 'tls.crt': readFileSync(cert), 'tls.key': readFileSync(key) };
  return {
    'perigee-keys': {
      'metadata-url': 'postgres://metadata@db/metadata',
      'lake-catalog-url': 'postgres://lake@db/lake',
      'encryption-key': KEY,
      'metrics-token': 'for-metrics',
    },
    server: pair,
    probe: pair,
    authority: { 'ca.crt': readFileSync(authority.file) },
  };
}

/** Mounts the pod's Secrets under a folder, and loads its arguments and variables as the server does. */
export async function settingsOf({ pod, container, find }: Rendered) {
  const made = find('Secret');
  const secrets = await existingSecrets();
  if (made) {
    const decoded = Object.entries<string>(made.data).map(([key, text]) => [
      key,
      Buffer.from(text, 'base64'),
    ]);
    secrets[made.metadata.name] = Object.fromEntries(decoded);
  }

  const root = newFolder();
  for (const { name, mountPath } of container.volumeMounts) {
    const { secret, projected } = pod.volumes.find((volume) => volume.name === name);
    for (const source of secret ? [secret] : (projected?.sources.map((one) => one.secret) ?? [])) {
      const data = secrets[source.name ?? source.secretName];
      for (const { key, path } of source.items ?? Object.keys(data).map((all) => ({ key: all, path: all }))) {
        const file = join(root, mountPath, path);
        mkdirSync(dirname(file), { recursive: true });
        writeFileSync(file, data[key]);
      }
    }
  }

  const variables = Object.fromEntries(
    container.env.map(({ name, value }) => [name, value.startsWith('/etc/') ? root + value : value]),
  );
  const [command, ...args] = container.args;
  if (command !== 'serve') throw new Error(`The pod runs ${command}.`);
  return loadSettings(args, [{ where: '', variables }]);
}
