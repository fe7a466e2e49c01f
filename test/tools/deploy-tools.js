// Installs the programs that check the files in `deploy`.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { GO_BIN, installDebian, once, run, TOOLS, updateAptLists } from './install.js';

const onPath = (program) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, program))
    .find((path) => existsSync(path));

/** Unpacks Debian's `packages` into `.tools/<name>`. Unlike an install, that starts and enables no service. */
function unpackDebian(name, packages) {
  const folder = join(TOOLS, name);
  once(name, [], () => {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    const asRoot = process.getuid?.() === 0;
    updateAptLists();
    const user = asRoot ? ['-o', 'APT::Sandbox::User=root'] : [];
    run('apt-get', ['download', '-qq', ...user, ...packages], { cwd: folder });
    for (const file of readdirSync(folder)) run('dpkg-deb', ['--extract', file, '.'], { cwd: folder });
  });
  return folder;
}

/** Installs a package of conda-forge into `.tools/<name>`, and returns the folder of its programs. */
export function installConda(name, spec) {
  const folder = join(TOOLS, name);
  once(name, [], () => {
    rmSync(folder, { recursive: true, force: true });
    run('micromamba', ['create', '--quiet', '--yes', '--prefix', folder, '--channel', 'conda-forge', spec]);
  });
  return join(folder, 'bin');
}

/** The program, and the lines that its configuration must begin with to have the stream module. */
export function installNginx() {
  const own = onPath('nginx');
  if (own && /--with-stream(\s|$)/.test(spawnSync(own, ['-V'], { encoding: 'utf8' }).stderr))
    return { program: own, preamble: '' };
  // Since Debian 12, nginx-light has no program of its own.
  const folder = unpackDebian('nginx', ['nginx', 'libnginx-mod-stream']);
  return {
    program: join(folder, 'usr/sbin/nginx'),
    preamble: `load_module "${join(folder, 'usr/lib/nginx/modules/ngx_stream_module.so')}";\n`,
  };
}

export function installHelm() {
  if (onPath('helm')) return onPath('helm');
  if (onPath('micromamba')) return join(installConda('helm', 'kubernetes-helm'), 'helm');
  if (!existsSync(join(GO_BIN, 'helm')))
    run('go', ['install', 'helm.sh/helm/v4/cmd/helm@v4.3.2'], { env: { ...process.env, GOBIN: GO_BIN } });
  return join(GO_BIN, 'helm');
}

/** The words that start Compose. Reading a file needs no engine. */
export function installCompose() {
  if (spawnSync('docker', ['compose', 'version']).status === 0) return ['docker', 'compose'];
  if (onPath('micromamba')) return [join(installConda('compose', 'docker-compose'), 'docker-compose')];
  throw new Error('Docker Compose is needed. Install `docker compose`, or put micromamba on the PATH.');
}

/** A folder for PYTHONPATH, with what cloud-init needs beyond the packages of `installPython`. */
export function installCloudInit() {
  const packages = [
    'cloud-init',
    'python3-configobj',
    'python3-jsonpatch',
    'python3-json-pointer',
    'python3-six',
  ];
  return join(unpackDebian('cloud-init', packages), 'usr/lib/python3/dist-packages');
}

export const installPsql = () => installDebian(['psql'], ['postgresql-client']);

export const installSystemdAnalyze = () => installDebian(['systemd-analyze'], ['systemd']);

/** A root folder that stands in for Node's slim image, or for a new VM. Only the full check uses it. */
export function installDebianWithNode(major) {
  const root = join(TOOLS, `debian-node-${major}`);
  once(`debian-node-${major}`, [], () => {
    rmSync(root, { recursive: true, force: true });
    run(installDebian(['debootstrap'], ['debootstrap']), ['--variant=minbase', 'bookworm', root], {
      stdio: 'pipe',
    });
    // As in Debian's images, a package starts no service.
    writeFileSync(join(root, 'usr/sbin/policy-rc.d'), '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    run('cp', [
      '-a',
      `${dirname(installConda(`node-${major}`, `nodejs=${major}`))}/.`,
      join(root, 'opt/node'),
    ]);
    for (const name of ['node', 'npm'])
      symlinkSync(`/opt/node/bin/${name}`, join(root, 'usr/local/bin', name));
  });
  return root;
}

export function installDeployTools() {
  installNginx();
  installHelm();
  installCompose();
  installCloudInit();
  installPsql();
  installSystemdAnalyze();
}
